//! Taps as text.
//!
//! `scan` sorts a text into a `Document`. `list` makes taps of a `NumberList`, whose `Label` must
//! suit taps, and `facts` applies the `Statement`s. No number is dropped, and no index, length or
//! scale is taken for a tap: what cannot be accounted for is refused, with its line.

mod axis;
mod document;
mod facts;
mod json;
mod labels;
mod list;
mod names;
mod numbered;
mod other_kinds;
mod scan;
#[cfg(test)]
mod tests;

use super::request::Text;
use crate::audio::check_rate;
use crate::convolve::MAX_FILTER_FRAMES;
use crate::impulse::ImpulseResponse;
use crate::impulse::response::check_size;
use crate::text::line::{excerpt, lines, number};
use anyhow::{Error, Result, bail};
use document::{Document, ListLayout, NumberList, Statement, second_list};
use labels::Label;
pub use list::from_matrix;
use names::{NameMeaning, meaning};
use numbered::Numbered;
pub use other_kinds::{NoNumbers, NotTaps};
use other_kinds::{frequency_response_error, iir_error, other_kind_of_filter};

pub fn read(file: &Text<'_>) -> Result<ImpulseResponse> {
    let (text, name) = (file.text, &file.request.name);
    // Parsing a file that is past the limit would take seconds; counting its rows does not.
    if text.len() > 2 * MAX_FILTER_FRAMES {
        let rows =
            text.lines().filter(|line| line.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
        check_size(rows.count().saturating_sub(100) as u64, 1)?;
    }
    if file.json.is_none() {
        json::check_is_whole(text)?;
    }
    let laid_out = file.json.as_ref().map(|root| json::as_statements(root, text));
    let response = find_taps(laid_out.as_deref().unwrap_or(text), name)
        .map_err(|error| lines(text).find_map(other_kind_of_filter).unwrap_or(error))?
        .ok_or_else(|| no_taps(text))?;
    response.rate_hz.map_or(Ok(()), check_rate)?;
    if response.channels.len() > 1 {
        log::info!(
            "read {name} as {} channels of {} taps",
            response.channels.len(),
            response.frames()
        );
    }
    Ok(response)
}

fn find_taps(text: &str, name: &str) -> Result<Option<ImpulseResponse>> {
    let Document { mut lists, mut statements, remarks } = scan::scan(text)?;
    facts::check_kind(&statements, &remarks, lists.first().map_or(0, |list| list.spans[0].number))?;
    if let Some(curve) =
        lists.iter().find(|list| list.name.trim().eq_ignore_ascii_case("graphiceq"))
    {
        return Err(frequency_response_error(curve.spans[0]));
    }
    let numbered = numbered::take(&mut statements)?;
    if lists.len() + usize::from(numbered.is_some()) > 1 {
        set_lone_numbers_aside(&mut lists, &mut statements);
    }
    let line_of = |list: &NumberList<'_>| list.spans[0].number;
    let label = match (&numbered, lists.first()) {
        (Some(Numbered { stem, line, .. }), _) => Label::of_name(stem, *line),
        (None, Some(list)) => Label::of_list(list),
        (None, None) => return Ok(None),
    };
    let mut response = match (numbered, &lists[..]) {
        (None, []) => return Ok(None),
        (Some(Numbered { taps, .. }), []) => ImpulseResponse::new(vec![taps], None),
        (Some(Numbered { line, .. }), [list, ..]) => {
            bail!(second_list(line.max(line_of(list)), line.min(line_of(list))))
        }
        (None, [_]) => list::read(lists.remove(0), name)?,
        (None, [first, second, more @ ..]) => {
            match (meaning(first.name), meaning(second.name), more) {
                (NameMeaning::Side(one), NameMeaning::Side(other), []) if one != other => {
                    lists.rotate_left(one);
                    ImpulseResponse::stack(
                        lists
                            .into_iter()
                            .map(|list| list::read(list, name))
                            .collect::<Result<_>>()?,
                    )?
                }
                (NameMeaning::Feedback, ..) | (_, NameMeaning::Feedback, _) => {
                    return Err(iir_error(line_of(second)));
                }
                _ => bail!(second_list(line_of(second), line_of(first))),
            }
        }
    };
    label.check(&response, &statements, text)?;
    facts::apply(&mut response, &statements, &remarks, name)?;
    Ok(Some(response))
}

/// Beside the real list, `taps = 8` is its length, and `a = 1` says that there is no feedback.
fn set_lone_numbers_aside<'a>(
    lists: &mut Vec<NumberList<'a>>,
    statements: &mut Vec<Statement<'a>>,
) {
    lists.retain(|list| match (meaning(list.name), &list.spans[..]) {
        (NameMeaning::Feedback, [only]) => {
            only.words().any(|word| word.parse() != Ok(1.0)) || only.words().count() > 1
        }
        (NameMeaning::Taps, &[value])
            if list.layout == ListLayout::Wrapped
                && value.words().map(number).map(|value| value.is_some()).eq([true]) =>
        {
            statements.push(Statement { name: list.name, value, touches_rows: false });
            false
        }
        _ => true,
    });
}

fn no_taps(text: &str) -> Error {
    match (lines(text).find_map(other_kind_of_filter), lines(text).find(|line| !line.is_blank())) {
        (Some(error), _) => error,
        (None, None) => {
            NoNumbers("it is empty but for blank lines and comments; check how it was made".into()).into()
        }
        (None, Some(line)) => NoNumbers(format!(
            "it is in no known filter format, and holds no taps: line {} is \"{}\", and no row of numbers follows; give audio, an equaliser, or one number a line",
            line.number,
            excerpt(line.text)
        ))
        .into(),
    }
}
