//! Channels as a config names them: after `Channel:`, and in the sums after `Copy:`.

use crate::audio::from_db;
use crate::convolve::MAX_CHANNELS;
use crate::impulse::{Assignment, Channel, ChannelSelection};
use crate::text::line::{number, refusal};
use anyhow::{Result, bail, ensure};

const REMEDY: &str = "use all, numbers from 1, or L, R, C, LFE, RL, RR, RC, SL and SR";

/// Parses a channel of the audio, given by its speaker's name or its number from 1.
fn real(word: &str) -> Option<Channel> {
    let named = Channel::NAMES.iter().find(|(name, _)| word.eq_ignore_ascii_case(name));
    let numbered = word.parse().ok().filter(|number| (1..=MAX_CHANNELS).contains(number));
    let speaker = named.map(|&(_, position)| Channel::Speaker(position));
    speaker.or(numbered.map(|number: usize| Channel::Index(number - 1)))
}

/// Parses a channel of the audio, or one of the virtual channels that `Copy` has `added`.
fn known(word: &str, added: &[Channel]) -> Result<Channel> {
    let as_added = Some(Channel::Virtual(word.to_uppercase())).filter(|name| added.contains(name));
    real(word).or(as_added).ok_or_else(|| refusal(word, &format!("is no channel; {REMEDY}")))
}

/// Parses the argument of `Channel:`.
pub fn selection(text: &str, added: &[Channel]) -> Result<ChannelSelection> {
    let words = text.split(|c: char| c.is_whitespace() || ",;".contains(c));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    ensure!(!words.is_empty(), "it names no channel; {REMEDY}");
    if words.iter().any(|word| word.eq_ignore_ascii_case("all")) {
        let all_and = (!added.is_empty()).then(|| ChannelSelection::AllAnd(added.into()));
        return Ok(all_and.unwrap_or(ChannelSelection::All));
    }
    words.iter().map(|word| known(word, added)).collect::<Result<_>>().map(ChannelSelection::Only)
}

/// Parses the argument of `Copy:`, such as `L=0.7*L+-10dB*R X=R`. Adds new channels to `added`.
pub fn assignments(text: &str, added: &mut Vec<Channel>) -> Result<Vec<Assignment>> {
    // All assignments are made at once, so none can use a channel that another adds.
    let before = added.clone();
    let mut assignments = Vec::new();
    for word in text.split_whitespace() {
        let unclear =
            || refusal(word, "is not understood; write it with no spaces, as in L=0.7*L+0.3*R");
        let (name, sum) = word.split_once('=').ok_or_else(unclear)?;
        let is_name = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let as_virtual = is_name.then(|| Channel::Virtual(name.to_uppercase()));
        let target = real(name).or(as_virtual).ok_or_else(unclear)?;
        if matches!(target, Channel::Virtual(_)) && !added.contains(&target) {
            added.push(target.clone());
        }
        let is_in_limit = added.len() <= MAX_CHANNELS;
        ensure!(is_in_limit, "it is past the limit of {MAX_CHANNELS} new channels; use some again");
        ensure!(!sum.trim_matches('+').is_empty(), unclear());
        let mut sources = Vec::new();
        for term in sum.split('+').filter(|term| !term.is_empty() && number(term) != Some(0.0)) {
            let (gain, source) = match term.split_once('*') {
                Some((gain, source)) => (factor(gain).ok_or_else(unclear)?, source),
                None if term.contains('.') => bail!(refusal(
                    word,
                    "adds a constant, which no filter can; write 0, or a factor and a channel"
                )),
                None => (1.0, term),
            };
            sources.push((gain, known(source, &before)?));
        }
        assignments.push(Assignment { target, sources });
    }
    Ok(assignments)
}

fn factor(text: &str) -> Option<f64> {
    let text = text.to_lowercase();
    let gain = match text.strip_suffix("db") {
        Some(db) => from_db(number(db)?),
        None => number(&text)?,
    };
    gain.is_finite().then_some(gain)
}
