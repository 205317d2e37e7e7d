//! What the name before a number says that the number is.

use crate::text::line::Line;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NameMeaning {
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

const WORDS: [(NameMeaning, &str); 9] = [
    (
        NameMeaning::Rate,
        "rate samplerate samplingrate fs sr srate sampling samplefreq samplefrequency",
    ),
    (NameMeaning::Length, "length len n count size ntaps numtaps num number points"),
    (NameMeaning::Radix, "radix"),
    (NameMeaning::Scale, "scale scaling gain gains preamp factor multiplier divisor shift bands"),
    (
        NameMeaning::Remark,
        "width bits precision order version date dated time year channel channels cutoff corner freq \
         frequency fc band passband stopband transition q beta alpha sigma ripple attenuation delay \
         latency type phase window id dtype format peak stable",
    ),
    (NameMeaning::Side(0), "left l"),
    (NameMeaning::Side(1), "right r"),
    (NameMeaning::Feedback, "a den denominator sos"),
    (
        NameMeaning::Taps,
        "taps tap h b ir hrir fir coef coefs coeff coeffs coefdata coefficient coefficients numerator kernel impulse",
    ),
];

const NUMBERS_WORDS: [&str; 9] =
    ["c", "x", "y", "data", "values", "filter", "weights", "response", "samples"];

/// A name's words in lower case. `sampleRate`, `SAMPLE_RATE` and `sample rate` have the same.
fn words(name: &str) -> Vec<String> {
    let (name, mut spaced) = (name.replace("dB", "Db"), String::new());
    for (c, previous) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase().map(|c| if c.is_alphabetic() { c } else { ' ' }));
    }
    spaced.split_whitespace().map(String::from).collect()
}

pub fn meaning(name: &str) -> NameMeaning {
    let words = words(name);
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let has = |word: &&str| words.contains(word) && (word.len() > 1 || words.last() == Some(word));
    let found = WORDS.iter().find(|(_, known)| known.split(' ').any(|word| has(&word)));
    match found.map_or(NameMeaning::Unknown, |(meaning, _)| *meaning) {
        NameMeaning::Remark if has(&"sample") && (has(&"frequency") || has(&"freq")) => {
            NameMeaning::Rate
        }
        NameMeaning::Rate if has(&"bit") || has(&"data") => NameMeaning::Remark,
        NameMeaning::Length
            if ["word", "fraction", "fft", "channels", "bits", "block"].iter().any(has) =>
        {
            NameMeaning::Remark
        }
        NameMeaning::Unknown if matches!(words[..], [only] if NUMBERS_WORDS.contains(&only)) => {
            NameMeaning::Numbers
        }
        meaning => meaning,
    }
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
