//! Recognising the command on a line, and whether a text is a config at all.

use super::arguments::Words;
use crate::text::line::{Line, QUOTES, lines, number};

/// Equalizer APO's commands in lower case. Those from `vstplugin` on are only ever refused.
pub fn names() -> impl Iterator<Item = &'static str> {
    "preamp filter graphiceq convolution channel copy delay include device stage \
     vstplugin loudnesscorrection if elseif else endif eval"
        .split(' ')
}

/// A line's command, as one of the `names`, and the rest of the line.
pub fn command(line: Line<'_>) -> Option<(&'static str, &str)> {
    let (label, rest) = line.content().trim_start_matches(QUOTES).split_once(':')?;
    let label = label.trim_end().to_lowercase();
    let rest = rest.trim().trim_end_matches(QUOTES);
    // A filter may have a number or any label, but then only ON or OFF tells it from a title.
    let is_filter = label
        .strip_prefix("filter")
        .is_some_and(|label| label.trim().chars().all(|c| c.is_ascii_digit()) || is_switched(rest));
    Some((if is_filter { "filter" } else { names().find(|name| *name == label)? }, rest))
}

fn is_switched(filter: &str) -> bool {
    ["on", "off"].contains(&&Words(filter).word().to_lowercase()[..])
}

/// Whether the text is meant as commands, and is not numbers under a title that looks like one.
pub fn is_config(text: &str) -> bool {
    let commands = || lines(text).filter(|line| line.text.contains(':')).filter_map(command);
    let is_unmistakable = |(command, rest)| match command {
        "filter" => is_switched(rest),
        "copy" => rest.contains('='),
        _ => command == "graphiceq",
    };
    let holds_numbers = |line: Line<'_>| match command(line) {
        Some(("filter", rest)) if rest.to_lowercase().contains("fc") => false,
        Some(("filter", _)) | None => {
            let is_a_band = line.text.to_lowercase().contains(" fc");
            line.is_data() || !is_a_band && line.words().filter_map(number).count() > 1
        }
        Some(_) => false,
    };
    text.contains(':')
        && commands().next().is_some()
        && (commands().any(is_unmistakable) || !lines(text).any(holds_numbers))
}
