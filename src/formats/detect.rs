//! Finding a file's format. A new format of text is one more row in the table here.

use super::request::{Purpose, RawFormat, Request};
use super::unknown::{self, NO_FORMAT};
use super::{apo, audio, band_table, curve_table, easyeffects, eqmac, foobar, npy, sofa, taps};
use crate::audio::{Container, Source};
use crate::impulse::Chain;
use crate::text::charset;
use anyhow::Result;

/// It returns `None` for a text that lacks its format's sign.
type Reader = fn(&Request<'_>, &str) -> Result<Option<Chain>>;

/// Each format's extensions, and its reader. The first that finds its sign reads the file.
const TEXT_FORMATS: [(&str, Reader); 8] = [
    // By its extension.
    ("feq", foobar::read),
    // By their keys.
    ("json", eqmac::read),
    ("json", easyeffects::read),
    // By their headings.
    ("csv tsv txt", band_table::read),
    ("csv tsv txt", curve_table::read),
    // By its commands.
    ("txt", apo::read),
    // By its units, or a column of frequencies.
    ("csv tsv txt", curve_table::read_bare),
    // Bare numbers have no sign, and so come last.
    ("txt csv json fcf coe", taps::read),
];
const BINARY_EXTENSIONS: &str = "npy sofa irs pcm bin dbl";

/// Whether it marks a file in a folder as a filter, as the extensions of audio do too.
pub fn is_filter_extension(extension: &str) -> bool {
    let lists = TEXT_FORMATS.iter().map(|format| format.0).chain([BINARY_EXTENSIONS]);
    lists.flat_map(|list| list.split(' ')).any(|known| known == extension)
}

pub fn read(request: &Request<'_>, mut source: Source) -> Result<Chain> {
    if !request.purpose.takes_taps() {
        return read_text(request, source);
    }
    let mut starts_with = |sign: &[u8]| source.peek(0, sign.len()).is_ok_and(|start| start == sign);
    if starts_with(npy::SIGNATURE) {
        return Ok(request.chain_of_taps(npy::read(source)?));
    }
    if starts_with(sofa::SIGNATURE) || request.place.extension() == "sofa" && !starts_with(b"RIFF")
    {
        return sofa::read(source, &request.name);
    }
    let container = Container::detect(&mut source)?;
    let taps = match (container, audio::raw_format(request, &mut source, container)?) {
        // Raw taps can start with a sync word by chance.
        (None | Some(Container::Mp3 | Container::Foreign(_)), Some(format)) => {
            audio::read_raw(source, format, request.purpose)?
        }
        (Some(_), _) => audio::read(request, source)?,
        (None, None) => return read_text(request, source),
    };
    Ok(request.chain_of_taps(taps))
}

fn read_text(request: &Request<'_>, source: Source) -> Result<Chain> {
    let if_binary = match request.purpose {
        Purpose::Filter | Purpose::LaterFilter => {
            &format!("it is {NO_FORMAT}, and raw taps need --ir-format")
        }
        Purpose::Convolution => &format!("it is {NO_FORMAT}"),
        Purpose::Room => {
            "it is neither text nor audio that is read here; export the measurement as WAV or as text"
        }
        _ => "it is not text; give rows of Hz and dB",
    };
    let bytes = charset::read(source, if_binary)?;
    let decoded = charset::decode(&bytes);
    let text = decoded.trim_start_matches('\u{feff}');
    unknown::check_is_no_other_kind(request, text)?;
    let chain = match (request.options.raw_format, request.purpose) {
        (RawFormat::Text, Purpose::Filter) => taps::read(request, text).transpose(),
        _ => TEXT_FORMATS.iter().find_map(|(_, read)| read(request, text).transpose()),
    };
    chain.unwrap_or_else(|| Err(unknown::no_numbers(text).into()))
}
