//! What the name before a number says that the number is.

use crate::text::line::{Line, QUOTES, lines};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Taps,
    /// Numbers of any kind, which may be taps.
    Numbers,
    /// The taps of one side: 0 for left, and 1 for right.
    Side(usize),
    Feedback,
    Rate,
    Length,
    Scale,
    Radix,
    /// A fact that changes no tap.
    Remark,
    Unknown,
}

/// A name has the first of these meanings of which it has a word.
const WORDS: [(Meaning, &str); 13] = [
    (Meaning::Rate, "rate samplerate samplingrate fs sr srate sampling samplefreq samplefrequency"),
    (Meaning::Length, "length len n count size ntaps numtaps num number points"),
    (Meaning::Radix, "radix"),
    (Meaning::Scale, "scale scaling gain gains preamp factor multiplier divisor shift bands"),
    (Meaning::Remark, "width bits precision version date dated time year id dtype format type"),
    (Meaning::Remark, "cutoff corner freq frequency fc band passband stopband transition ripple"),
    (Meaning::Remark, "order q beta alpha sigma attenuation delay latency phase window"),
    (Meaning::Remark, "channel channels peak stable"),
    (Meaning::Side(0), "left l"),
    (Meaning::Side(1), "right r"),
    (Meaning::Feedback, "a den denominator sos"),
    (Meaning::Taps, "taps tap h b ir hrir fir numerator kernel impulse"),
    (Meaning::Taps, "coef coefs coeff coeffs coefdata coefficient coefficients"),
];
/// A name that is only one of these words is that of any numbers.
const NUMBERS_WORDS: &str = "c x y data values filter weights response samples";

/// A name's words in lower case. `sampleRate`, `SAMPLE_RATE` and `sample rate` have the same.
fn words(name: &str) -> Vec<String> {
    let name = name.replace("dB", "Db");
    let mut spaced = String::new();
    for (c, previous) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase().map(|c| if c.is_alphabetic() { c } else { ' ' }));
    }
    spaced.split_whitespace().map(String::from).collect()
}

pub fn meaning(name: &str) -> Meaning {
    let words = words(name);
    // A single letter counts only at the end, as in `filter_b`.
    let has = |known: &str| {
        let mut own =
            words.iter().enumerate().filter(|(at, it)| it.len() > 1 || at + 1 == words.len());
        own.any(|(_, word)| known.split(' ').any(|it| it == word))
    };
    match WORDS.iter().find(|(_, known)| has(known)).map(|found| found.0) {
        Some(Meaning::Remark) if has("sample") && has("frequency freq") => Meaning::Rate,
        Some(Meaning::Rate) if has("bit data") => Meaning::Remark,
        Some(Meaning::Length) if has("word fraction fft channels bits block") => Meaning::Remark,
        None if words.len() == 1 && has(NUMBERS_WORDS) => Meaning::Numbers,
        found => found.unwrap_or(Meaning::Unknown),
    }
}

/// Each `name = value`, `name: value` or `name[3] value` in a text, on its line.
pub fn statements(text: &str) -> impl Iterator<Item = (Line<'_>, &str, &str)> {
    lines(text).filter(|line| line.text.contains(['=', ':', ']'])).flat_map(|line| {
        let parts = line.content().split([';', '{', '}']).flat_map(|part| part.split(", "));
        parts.flat_map(|part| part.split(",\"")).filter_map(move |part| {
            let (name, value) = part.split_once(['=', ':']).or_else(|| part.split_once("] "))?;
            Some((line, name, value.trim().trim_end_matches(',').trim_matches(QUOTES)))
        })
    })
}

/// A name that ends in a number, such as `h[3]`, `b3` or `Tap 3`, as its stem and that number.
pub fn indexed(name: &str) -> Option<(String, i64)> {
    let name = name.trim().trim_end_matches([']', ')', '"', '\'', ' ']);
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let stem = stem.strip_suffix('-').filter(|stem| stem.ends_with(['[', '('])).unwrap_or(stem);
    let index = name[stem.len()..].parse().ok()?;
    Some((stem.trim_matches(|c: char| !c.is_alphanumeric()).to_lowercase(), index))
}

/// Whether a line is a section's heading in INI or TOML.
pub fn is_section(line: Line<'_>) -> bool {
    line.content().strip_prefix('[').is_some_and(|name| name.starts_with(char::is_alphabetic))
}
