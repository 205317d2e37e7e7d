//! The command-line names of the library's enum values, with their help.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use irfilter::Method;
use irfilter::internal::audio::{FileType, SampleFormat};
use irfilter::internal::formats::RawFormat;
use irfilter::internal::impulse::{IrRouting, Normalize, Phase};
use irfilter::internal::render::{Clip, Precision, Tail};

type Choices<T> = &'static [(&'static str, T, &'static str)];

pub fn one_of<T: Copy + Send + Sync>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    let words = choices.iter().map(|&(word, _, help)| match help {
        "" => PossibleValue::new(word),
        _ => PossibleValue::new(word).help(help),
    });
    PossibleValuesParser::new(words).map(|typed| {
        choices.iter().find(|(word, ..)| *word == typed).expect("clap has checked the word").1
    })
}

pub const SAMPLE_FORMATS: Choices<SampleFormat> = &[
    ("s16", SampleFormat::S16, ""),
    ("s24", SampleFormat::S24, ""),
    ("s32", SampleFormat::S32, ""),
    ("f32", SampleFormat::F32, ""),
    ("f64", SampleFormat::F64, ""),
];

pub const IR_FORMATS: Choices<RawFormat> = &[
    ("s16", RawFormat::Given(SampleFormat::S16), ""),
    ("s24", RawFormat::Given(SampleFormat::S24), ""),
    ("s32", RawFormat::Given(SampleFormat::S32), ""),
    ("f32", RawFormat::Given(SampleFormat::F32), ""),
    ("f64", RawFormat::Given(SampleFormat::F64), ""),
    ("text", RawFormat::Text, ""),
];

pub const FILE_TYPES: Choices<FileType> = &[
    ("wav", FileType::Wav, ""),
    ("flac", FileType::Flac, ""),
    ("opus", FileType::Opus, ""),
    ("mp3", FileType::Mp3, ""),
    ("m4a", FileType::M4a, ""),
];

pub const PRECISIONS: Choices<Precision> =
    &[("f32", Precision::F32, ""), ("f64", Precision::F64, "")];

pub const METHODS: Choices<Method> = &[
    ("auto", Method::Auto, ""),
    ("direct", Method::Direct, ""),
    ("karatsuba", Method::Karatsuba, ""),
    ("toom3", Method::Toom(3), ""),
    ("fft", Method::Fft, ""),
    ("partitioned", Method::Partitioned, ""),
];

pub const ROUTINGS: Choices<IrRouting> = &[
    (
        "auto",
        IrRouting::Auto,
        "1 or N IR channels for N inputs, any number for mono, 4 for true stereo, 14 for HeSuVi",
    ),
    ("sum", IrRouting::Sum, "The files are averaged into one filter: two microphones on a cabinet"),
    ("split", IrRouting::Split, "Every input goes through every IR channel: a crossover"),
    ("matrix", IrRouting::Matrix, "Inputs x outputs IR channels, all of the first input's first"),
    (
        "hesuvi",
        IrRouting::Hesuvi,
        "Stereo, 5.1 or 7.1 to two ears, through a HeSuVi set of 14 or 7 channels",
    ),
];

pub const NORMALIZATIONS: Choices<Normalize> = &[
    ("peak", Normalize::Peak, "The highest frequency gain becomes 0 dB"),
    ("energy", Normalize::Energy, "White noise keeps its level"),
    (
        "loudness",
        Normalize::Loudness,
        "A file keeps its loudness; live, or in convert, pink noise does",
    ),
    ("sample", Normalize::Sample, "The largest tap becomes -0.1 dBFS, as pedals have it"),
    ("none", Normalize::None, "The filter keeps its own level, also live"),
];

pub const TAILS: Choices<Tail> = &[
    ("keep", Tail::Keep, "Write input + IR - 1 frames"),
    ("cut", Tail::Cut, "Write as many frames as the input has"),
];

pub const CLIPS: Choices<Clip> = &[
    ("guard", Clip::Guard, "Lower the whole file by just enough, and warn"),
    ("clamp", Clip::Clamp, "Clamp the samples, and warn"),
    ("error", Clip::Error, "Fail, and write nothing"),
];

pub const PHASES: Choices<Phase> = &[
    ("minimum", Phase::Minimum, "No delay and no ringing before the peak"),
    ("linear", Phase::Linear, "Symmetric taps, which delay every frequency by half their length"),
];
