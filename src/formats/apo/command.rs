//! Recognising the command on a line, and whether a text is a config at all.

use super::words::Words;
use crate::audio::Time;
use crate::impulse::MAX_GAIN_DB;
use crate::text::line::{Line, QUOTES, excerpt, lines, number};
use crate::text::units::Unit;
use anyhow::{Context, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ApoCommand {
    Preamp,
    Filter,
    GraphicEq,
    Convolution,
    Channel,
    Copy,
    Delay,
    Include,
    Device,
    Stage,
    /// A command of Equalizer APO that no impulse response can reproduce.
    Foreign,
}

pub const COMMANDS: [(&str, ApoCommand); 17] = [
    ("preamp", ApoCommand::Preamp),
    ("filter", ApoCommand::Filter),
    ("graphiceq", ApoCommand::GraphicEq),
    ("convolution", ApoCommand::Convolution),
    ("channel", ApoCommand::Channel),
    ("copy", ApoCommand::Copy),
    ("delay", ApoCommand::Delay),
    ("include", ApoCommand::Include),
    ("device", ApoCommand::Device),
    ("stage", ApoCommand::Stage),
    ("vstplugin", ApoCommand::Foreign),
    ("loudnesscorrection", ApoCommand::Foreign),
    ("if", ApoCommand::Foreign),
    ("elseif", ApoCommand::Foreign),
    ("else", ApoCommand::Foreign),
    ("endif", ApoCommand::Foreign),
    ("eval", ApoCommand::Foreign),
];

/// A line's command, and the rest of the line.
pub fn command(line: Line<'_>) -> Option<(ApoCommand, &str)> {
    let (label, rest) = line.content().trim_start_matches(QUOTES).split_once(':')?;
    let (label, rest) = (label.trim_end().to_lowercase(), rest.trim().trim_end_matches(QUOTES));
    // A filter may have a number or any label, but then only ON or OFF tells it from a title.
    let is_filter = label
        .strip_prefix("filter")
        .is_some_and(|label| label.trim().chars().all(|c| c.is_ascii_digit()) || is_switched(rest));
    let named = COMMANDS.iter().find(|(name, _)| *name == label).map(|&(_, command)| command);
    Some((if is_filter { ApoCommand::Filter } else { named? }, rest))
}

fn is_switched(filter: &str) -> bool {
    ["on", "off"].contains(&&Words(filter).word().to_lowercase()[..])
}

/// Whether the text is meant as commands, and is not numbers under a title that looks like one.
pub fn is_config(text: &str) -> bool {
    if !text.contains(':') {
        return false;
    }
    let commands = || lines(text).filter(|line| line.text.contains(':')).filter_map(command);
    let is_unmistakable = |(command, rest)| match command {
        ApoCommand::Filter => is_switched(rest),
        ApoCommand::Copy => rest.contains('='),
        _ => command == ApoCommand::GraphicEq,
    };
    let holds_numbers = |line: Line<'_>| match command(line) {
        Some((ApoCommand::Filter, rest)) if rest.to_lowercase().contains("fc") => false,
        Some((ApoCommand::Filter, _)) | None => {
            let is_a_band = line.text.to_lowercase().contains(" fc");
            line.is_data() || !is_a_band && line.words().filter_map(number).count() > 1
        }
        Some(_) => false,
    };
    commands().any(is_unmistakable)
        || commands().next().is_some() && !lines(text).any(holds_numbers)
}

pub fn gain_db(text: &str) -> Result<f64> {
    let mut words = Words(text);
    let db = words.quantity(Some(Unit::Decibels)).map(|gain| gain.value());
    db.filter(|db| words.is_empty() && db.abs() <= MAX_GAIN_DB).with_context(|| {
        format!(
            "\"{}\" is not a gain within ±{} dB; write it as in Preamp: -6 dB",
            excerpt(text),
            MAX_GAIN_DB
        )
    })
}

pub fn delay(text: &str) -> Result<Time> {
    let mut words = Words(text);
    let time =
        words.quantity(Some(Unit::Seconds)).filter(|time| time.value() >= 0.0).and_then(|time| {
            match time.unit {
                Some(_) => Some(Time::Seconds(time.value())),
                None => words
                    .word()
                    .to_lowercase()
                    .starts_with("sample")
                    .then(|| Time::Frames(time.value().round() as usize)),
            }
        });
    time.filter(|_| words.is_empty()).with_context(|| {
        format!(
            "\"{}\" is not a delay; write it as in Delay: 5 ms, or Delay: 240 samples",
            excerpt(text)
        )
    })
}
