//! Taps as text.
//!
//! They stand in `brackets`, in `rows`, as `numbered` values or in an export of `rew`. Each of those
//! gives `List`s, whose names must suit taps. `facts` then applies what else the text states. Numbers
//! that nothing names as taps have no sign, and so are judged by their size.

mod axis;
mod brackets;
mod facts;
mod list;
mod names;
mod numbered;
mod printed;
mod rew;
mod rows;
#[cfg(test)]
mod tests;

use super::request::{RawFormat, Request};
use crate::audio::{check_rate, energy};
use crate::impulse::{Chain, ImpulseResponse, check_memory, check_size};
use anyhow::{Result, ensure};
pub use axis::is_time_axis;
use list::List;
pub use list::from_matrix;
use std::borrow::Cow;

/// Sliders, counts, rates and biquads are all too large for taps: some value is over this, or in a
/// short list their squares add up to more than it, and to more than a peak of 1 could ring with.
const LARGEST: f64 = 4.0;
const SHORT_FRAMES: usize = 1000;
const MAX_MEAN_SQUARE: f64 = 0.125;

pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let Request { name, purpose, options, .. } = request;
    if !purpose.takes_taps() {
        return Ok(None);
    }
    let code = without_block_comments(text);
    check_count(&code)?;
    facts::check_kind(&code)?;
    let mut found =
        [rew::read, brackets::read, rows::read, numbered::read].into_iter().map(|read| read(&code));
    let Some(lists) = found.find(|lists| !lists.as_ref().is_ok_and(Vec::is_empty)) else {
        return Ok(None);
    };
    let List { mut response, line, is_named, .. } = List::join(lists?, &code)?;
    check_size(response.frames() as u64, response.channels.len())?;
    facts::check(&response, &code, line.number)?;
    response.rate_hz = response.rate_hz.or_else(|| facts::rate_hz(text, name));
    response.rate_hz.map_or(Ok(()), check_rate)?;
    let remedy =
        if purpose.has_ir_format() { "give --ir-format text" } else { "write taps: before them" };
    ensure!(
        is_named || options.raw_format == RawFormat::Text || is_small(&response),
        "{line}: its numbers are too large for taps, as those of sliders, biquads or a count are; if they are taps, {remedy}, and else export a WAV or Equalizer APO text"
    );
    if let count @ 2.. = response.channels.len() {
        log::info!("read {name} as {count} channels of {} taps", response.frames());
    }
    Ok(Some(request.chain_of_taps(response)))
}

fn is_small(response: &ImpulseResponse) -> bool {
    let most_energy = LARGEST.max(MAX_MEAN_SQUARE * response.frames() as f64);
    let is_weak = |taps: &Vec<f64>| taps.len() >= SHORT_FRAMES || energy(taps) <= most_energy;
    response.peak().1 <= LARGEST && response.channels.iter().all(is_weak)
}

/// Counting is far quicker than parsing, and takes no memory.
fn check_count(text: &str) -> Result<()> {
    /// Titles and facts have no more numbers than this.
    const SPARE: usize = 500;
    let is_gap = |byte: u8| byte <= b' ' || b",;|[{".contains(&byte);
    let starts = text.as_bytes().windows(2).filter(|pair| is_gap(pair[0]) && !is_gap(pair[1]));
    let count = starts.count();
    let rows = memchr::memchr_iter(b'\n', text.as_bytes()).count();
    let is_one_list = rows < SPARE && text.matches('[').nth(1).is_none();
    let frames = if is_one_list { count } else { rows.min(count) }.saturating_sub(SPARE);
    check_size(frames as u64, 1)?;
    check_size(1, count.saturating_sub(rows + SPARE))?;
    check_memory(3 * (count * size_of::<f64>()) as u64)
}

/// Blanks `/* */` out, and leaves the lines as they are.
fn without_block_comments(text: &str) -> Cow<'_, str> {
    let mut code = String::new();
    let mut rest = text;
    while let Some((before, opened)) = rest.split_once("/*")
        && let Some((comment, after)) = opened.split_once("*/")
    {
        code.extend([before, " "].into_iter().chain(comment.matches(['\n', '\r'])));
        rest = after;
    }
    if code.is_empty() { text.into() } else { (code + rest).into() }
}
