//! The iXML chunk of field recorders. Only the elements that would be false are edited, and every
//! other byte stays as it is.

use super::conversion::{Conversion, Rates};
use crate::tags::fields::is_stale_name;
use quick_xml::Reader;
use quick_xml::events::Event;
use std::collections::HashMap;
use std::ops::Range;

/// Levels whose names do not say that they are loudness.
const LEVELS: [&str; 2] = ["MAXPEAK", "RMSPOWER"];
/// Real documents have four levels, and some hundred elements.
const MAX_DEPTH: usize = 64;
const MAX_ELEMENTS: usize = 1 << 16;

/// An element that has begun, with what has been found in it so far.
#[derive(Default)]
struct Element {
    /// In upper case.
    name: String,
    start_tag: Range<usize>,
    /// The children that hold a number, by name, and where those numbers are.
    numbers: HashMap<String, (u64, Range<usize>)>,
    /// Stretches of the document, each with the text that takes its place.
    edits: Vec<(Range<usize>, String)>,
}

/// Returns `None` if the XML is not well formed, as what it says can then not be checked.
pub fn converted(xml: &[u8], conversion: &Conversion) -> Option<Vec<u8>> {
    // Names and numbers are ASCII, so the encoding of the other text need not be known.
    let ascii: String = xml.iter().map(|&it| if it.is_ascii() { it.into() } else { '?' }).collect();
    let mut edits = edited_root(&ascii, conversion)?.edits;
    edits.sort_by_key(|(range, _)| range.start);
    let mut edited = Vec::new();
    let mut done = 0;
    for (range, text) in edits {
        edited.extend([xml.get(done..range.start)?, text.as_bytes()].concat());
        done = range.end;
    }
    edited.extend(&xml[done..]);
    Some(edited)
}

/// The whole document as an element with no name. Each element is converted as it ends.
fn edited_root(xml: &str, conversion: &Conversion) -> Option<Element> {
    let keeps_channels = conversion.spec.channels == conversion.source.spec.channels;
    let mut reader = Reader::from_str(xml);
    // Recorders write a `&` in a note as it is.
    reader.config_mut().allow_dangling_amp = true;
    let mut open = vec![Element::default()];
    let mut count = 0;
    while open.len() <= MAX_DEPTH && count <= MAX_ELEMENTS {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().ok()?;
        let end = reader.buffer_position() as usize;
        match event {
            Event::Start(tag) => {
                let name = tag.name().0.to_ascii_uppercase();
                open.push(Element { name, start_tag: start..end, ..Element::default() });
                count += 1;
            }
            Event::End(_) => {
                let mut element = open.pop()?;
                element.convert(conversion)?;
                let Element { name, start_tag, mut edits, .. } = element;
                let is_level = is_stale_name(&name) || LEVELS.contains(&&name[..]);
                if is_level || name == "TRACK_LIST" && !keeps_channels {
                    edits = vec![(start_tag.start..end, String::new())];
                }
                let parent = open.last_mut()?;
                parent.edits.extend(edits);
                if let Ok(number) = xml[start_tag.end..start].trim().parse() {
                    parent.numbers.entry(name).or_insert((number, start_tag.end..start));
                }
            }
            Event::Eof => return open.pop().filter(|_| open.is_empty()),
            _ => {}
        }
    }
    None
}

impl Element {
    fn convert(&mut self, conversion: &Conversion) -> Option<()> {
        let rates = conversion.rates();
        match &self.name[..] {
            "SPEED" => {
                const STAMP_RATE: &str = "TIMESTAMP_SAMPLE_RATE";
                const STAMP: [&str; 2] =
                    ["TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"];
                self.set("FILE_SAMPLE_RATE", rates.to_hz);
                self.set("AUDIO_BIT_DEPTH", 8 * conversion.format.bytes() as u64);
                // The time stamp has a rate of its own, such as 48,048 Hz in a file of 48,000.
                let from_hz = self.number(STAMP_RATE).filter(|&hz| hz > 0).unwrap_or(rates.from_hz);
                let to_hz = rates.position(from_hz)?;
                self.set(STAMP_RATE, to_hz);
                self.shift(STAMP, Rates { from_hz, to_hz })?;
            }
            "BEXT" => {
                _ = self.shift(["BWF_TIME_REFERENCE_HIGH", "BWF_TIME_REFERENCE_LOW"], rates)?
            }
            "SYNC_POINT" => {
                const DURATION: &str = "SYNC_POINT_EVENT_DURATION";
                let start = self.shift(["SYNC_POINT_HIGH", "SYNC_POINT_LOW"], rates)?;
                self.set(DURATION, rates.length(start, self.number(DURATION).unwrap_or(0))?);
            }
            _ => {}
        }
        Some(())
    }

    /// Takes a position, whose high and low 32 bits are in these children, to the new rate, and
    /// returns the old one.
    fn shift(&mut self, [high, low]: [&str; 2], rates: Rates) -> Option<u64> {
        let [old_high, old_low] = [high, low].map(|name| self.number(name));
        let old = old_high.unwrap_or(0).checked_mul(1 << 32)?.checked_add(old_low.unwrap_or(0))?;
        let frame = rates.position(old)?;
        self.set(high, frame >> 32);
        self.set(low, if old_high.is_some() { frame & u64::from(u32::MAX) } else { frame });
        Some(old)
    }

    fn number(&self, child: &str) -> Option<u64> {
        self.numbers.get(child).map(|&(number, _)| number)
    }

    /// Changes the number of a child, if it has one.
    fn set(&mut self, child: &str, number: u64) {
        if let Some((_, place)) = self.numbers.get(child).filter(|(old, _)| *old != number) {
            self.edits.push((place.clone(), number.to_string()));
        }
    }
}
