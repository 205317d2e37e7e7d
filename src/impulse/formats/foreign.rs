//! Archives and other programs' configs, which are refused by name so that none is taken for taps.

use super::request::{File, Text};
use crate::impulse::chain::Chain;
use crate::text::line::lines;
use anyhow::{Result, bail, ensure};

/// Each archive format's name, and the offset and bytes of its signature.
const ARCHIVES: [(&str, u64, &[u8]); 8] = [
    ("ZIP", 0, b"PK\x03\x04"),
    ("RAR", 0, b"Rar!\x1a\x07"),
    ("7z", 0, b"7z\xbc\xaf\x27\x1c"),
    ("gzip", 0, b"\x1f\x8b\x08"),
    ("xz", 0, b"\xfd7zXZ\0"),
    ("bzip2", 4, b"1AY&SY"),
    ("Zstandard", 0, b"\x28\xb5\x2f\xfd"),
    ("tar", 257, b"ustar"),
];

/// Each program's name, the line starts that identify its configs, and the remedy for the error.
const CONFIGS: [(&str, &[&str], &str); 3] = [
    (
        "CamillaDSP",
        &["pipeline:", "type: Biquad", "type: Conv", "chunksize:"],
        "give the WAV or text that its Conv filters name, and write its biquads as lines such as Filter: ON PK Fc 100 Hz Gain -3 dB Q 1.41",
    ),
    (
        "Peace",
        &["[Frequencies", "[Qualities"],
        "give the peace.txt that Peace writes into the config folder of Equalizer APO",
    ),
    (
        "PipeWire",
        &["context.modules", "filter.graph", "name = libpipewire-", "name: libpipewire-"],
        "give the file that its convolver or param_eq names, or write its bands as lines such as Filter: ON PK Fc 100 Hz Gain -3 dB Q 1.41",
    ),
];

pub fn refuse_archive(file: &mut File<'_>) -> Result<Option<Chain>> {
    match ARCHIVES.into_iter().find(|&(_, offset, sign)| file.has(offset, sign)) {
        Some((kind, ..)) => {
            bail!("it is a {kind} archive; unpack it, and give the filter that is in it")
        }
        None => Ok(None),
    }
}

pub fn refuse_config(text: &Text<'_>) -> Result<Option<Chain>> {
    ensure!(
        text.request.place.extension() != "zma",
        "it is a speaker's impedance in ohms, and no filter; give rows of Hz and dB"
    );
    for (program, signs, remedy) in CONFIGS {
        // Most text is rows of numbers, and searching it is far quicker than splitting its lines.
        let first_words = signs.iter().filter_map(|sign| sign.split([':', ' ']).next());
        if !first_words.into_iter().any(|word| text.text.contains(word)) {
            continue;
        }
        let is_telling = |code: &str| {
            let code = code.replace(['"', '\''], "");
            let mut parts =
                code.split(['{', ',']).map(|part| part.trim_start_matches([' ', '\t', '-']));
            parts.any(|part| signs.iter().any(|sign| part.starts_with(sign)))
        };
        if let Some(line) = lines(text.text).find(|line| is_telling(line.content())) {
            bail!("line {}: it is a config of {program}, which is not read; {remedy}", line.number);
        }
    }
    Ok(None)
}
