//! The table of formats. A new format is one more row here.

use super::request::{File, Purpose, RawFormat, Request, Text};
use super::{
    apo, audio, band_table, curve_table, easyeffects, eqmac, foobar, npy, sofa, taps, unknown,
};
use crate::audio::Source;
use crate::impulse::Chain;
use crate::text::charset;
use anyhow::Result;

struct Format {
    /// Those that mark a file in a folder as a filter, besides the extensions of audio.
    extensions: &'static [&'static str],
    read: Reader,
}

/// It returns `None` for a file that lacks the format's sign.
enum Reader {
    Bytes(fn(&mut File<'_>) -> Result<Option<Chain>>),
    Text(fn(&Text<'_>) -> Result<Option<Chain>>),
}

/// The first that finds its sign reads the file. Bare numbers have none, and so come last.
const FORMATS: [Format; 11] = [
    // By its magic bytes.
    Format { extensions: &["npy"], read: Reader::Bytes(npy::read) },
    Format { extensions: &["sofa"], read: Reader::Bytes(sofa::read) },
    // Audio by its header, and raw taps by an option or an extension.
    Format { extensions: &["irs", "pcm", "bin", "dbl"], read: Reader::Bytes(audio::read) },
    // By its extension.
    Format { extensions: &["feq"], read: Reader::Text(foobar::read) },
    // By their keys.
    Format { extensions: &["json"], read: Reader::Text(eqmac::read) },
    Format { extensions: &["json"], read: Reader::Text(easyeffects::read) },
    // By their headings.
    Format { extensions: &["csv", "tsv", "txt"], read: Reader::Text(band_table::read) },
    Format { extensions: &["csv", "tsv", "txt"], read: Reader::Text(curve_table::read) },
    // By its commands.
    Format { extensions: &["txt"], read: Reader::Text(apo::read) },
    // By its units, or a column of frequencies.
    Format { extensions: &["csv", "tsv", "txt"], read: Reader::Text(curve_table::read_bare) },
    Format { extensions: &["txt", "csv", "json", "fcf", "coe"], read: Reader::Text(taps::read) },
];

pub fn is_filter_extension(extension: &str) -> bool {
    FORMATS.iter().any(|format| format.extensions.contains(&extension))
}

pub fn read(request: &Request<'_>, source: Source) -> Result<Chain> {
    let mut file = File { request, source };
    let is_taps = request.options.raw_format == RawFormat::Text;
    for format in FORMATS.iter().filter(|_| request.purpose.takes_taps()) {
        if let Reader::Bytes(read) = format.read
            && let Some(chain) = read(&mut file)?
        {
            return Ok(chain);
        }
    }
    let if_binary = match request.purpose {
        Purpose::Filter => format!("it is {}, and raw taps need --ir-format", unknown::NO_FORMAT),
        Purpose::Convolution => format!("it is {}", unknown::NO_FORMAT),
        Purpose::Room => "it is neither text nor audio that is read here; export the measurement as WAV or as text".into(),
        _ => "it is not text; give rows of Hz and dB".into(),
    };
    let bytes = charset::read(file.source, &if_binary)?;
    let decoded = charset::decode(&bytes);
    let text = Text::new(request, &decoded);
    unknown::check_is_no_other_kind(&text)?;
    for format in FORMATS.iter().skip(if is_taps { FORMATS.len() - 1 } else { 0 }) {
        if let Reader::Text(read) = format.read
            && let Some(chain) = read(&text)?
        {
            return Ok(chain);
        }
    }
    Err(unknown::no_numbers(text.text))
}
