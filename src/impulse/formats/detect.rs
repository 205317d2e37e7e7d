//! Detecting a filter file's format. A new format is one more line here.

use super::request::{File, Purpose, Request, Text};
use super::{apo, audio, band_table, curve_table, easyeffects, eqmac, foobar, foreign};
use super::{npy, numbers, sofa};
use crate::audio::Source;
use crate::impulse::chain::Chain;
use crate::text::charset;
use anyhow::Result;

/// A format's reader. It returns `None` for a file that is not of its format.
type BinaryFormat = fn(&mut File<'_>) -> Result<Option<Chain>>;
type TextFormat = fn(&Text<'_>) -> Result<Option<Chain>>;

const BINARY_FORMATS: &[BinaryFormat] = &[
    npy::read,
    sofa::read,
    // Raw taps are known by an option or their name, and can start like any format below.
    audio::read,
    foreign::refuse_archive,
];

const TEXT_FORMATS: &[TextFormat] = &[
    foreign::refuse_config,
    foobar::read,
    eqmac::read,
    easyeffects::read,
    band_table::read,
    curve_table::read,
    apo::read,
    numbers::read_with_units,
];

pub fn read(request: &Request<'_>, source: Source) -> Result<Chain> {
    let mut file = File { request, source };
    let if_binary = match request.purpose {
        Purpose::Filter | Purpose::Convolution => {
            "it is neither text nor audio that is read here; for raw taps give --ir-format, or else convert it: ffmpeg -i FILE -c:a pcm_f32le ir.wav"
        }
        Purpose::Room => {
            "it is neither text nor audio that is read here; export the measurement as WAV or as text"
        }
        _ => "it is not text; give rows of Hz and dB",
    };
    let formats = if request.purpose.takes_taps() { BINARY_FORMATS } else { &[] };
    if let Some(chain) = formats.iter().find_map(|format| format(&mut file).transpose()) {
        return chain;
    }
    let bytes = charset::read(file.source, if_binary)?;
    let decoded = charset::decode(&bytes);
    let text = Text::new(request, &decoded);
    let known = TEXT_FORMATS.iter().find_map(|format| format(&text).transpose());
    known.unwrap_or_else(|| numbers::read(&text))
}
