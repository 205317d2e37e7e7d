//! The iXML chunk of field recorders. Only the elements that would be false are edited, and every
//! other byte stays as it is.

use super::conversion::{Conversion, Rates};
use crate::tags::fields::is_stale_name;
use quick_xml::Reader;
use quick_xml::events::Event;
use std::ops::Range;

/// Levels whose names do not say that they are loudness.
const LEVELS: [&str; 2] = ["MAXPEAK", "RMSPOWER"];
/// Real documents have four levels, and some hundred elements.
const MAX_DEPTH: usize = 64;
const MAX_ELEMENTS: usize = 1 << 16;

#[derive(Default)]
struct Element {
    /// In upper case.
    name: String,
    /// Its bytes in the document, with its tags and without.
    whole: Range<usize>,
    content: Range<usize>,
    number: Option<u64>,
    children: Vec<Element>,
}

/// Stretches of the document, each with the text that takes its place.
#[derive(Default)]
struct Edits(Vec<(Range<usize>, String)>);

/// Returns `None` if the XML is not well formed, as what it says can then not be checked.
pub fn converted(xml: &[u8], conversion: &Conversion) -> Option<Vec<u8>> {
    let mut edits = Edits::default();
    edits.convert(&parse(xml)?, conversion)?;
    edits.0.sort_by_key(|(range, _)| range.start);
    let (mut edited, mut done) = (Vec::new(), 0);
    for (range, text) in edits.0 {
        edited.extend([xml.get(done..range.start)?, text.as_bytes()].concat());
        done = range.end;
    }
    edited.extend(&xml[done..]);
    Some(edited)
}

/// Parses the document into an element with no name.
fn parse(xml: &[u8]) -> Option<Element> {
    // Names and numbers are ASCII, so the encoding of the other text need not be known.
    let ascii: String = xml.iter().map(|&it| if it.is_ascii() { it.into() } else { '?' }).collect();
    let mut reader = Reader::from_str(&ascii);
    // Recorders write a `&` in a note as it is.
    reader.config_mut().allow_dangling_amp = true;
    let (mut open, mut count) = (vec![Element::default()], 0);
    while open.len() <= MAX_DEPTH && count <= MAX_ELEMENTS {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().ok()?;
        let end = reader.buffer_position() as usize;
        match event {
            Event::Start(tag) => {
                let name = tag.name().0.to_ascii_uppercase();
                open.push(Element { name, whole: start..end, ..Element::default() });
                count += 1;
            }
            Event::End(_) => {
                let mut element = open.pop()?;
                element.content = element.whole.end..start;
                element.whole.end = end;
                element.number = ascii[element.content.clone()].trim().parse().ok();
                open.last_mut()?.children.push(element);
            }
            Event::Eof => return open.pop().filter(|_| open.is_empty()),
            _ => {}
        }
    }
    None
}

impl Element {
    /// The child of this name, and its number.
    fn number_in(&self, name: &str) -> Option<(&Self, u64)> {
        let child = self.children.iter().find(|child| child.name == name)?;
        Some((child, child.number?))
    }

    /// A 64-bit number that is split over two children.
    fn wide_number_in(&self, names: [&str; 2]) -> Option<u64> {
        let [high, low] = names.map(|name| self.number_in(name).map_or(0, |(_, number)| number));
        high.checked_mul(1 << 32)?.checked_add(low)
    }
}

impl Edits {
    fn convert(&mut self, element: &Element, conversion: &Conversion) -> Option<()> {
        let (name, rates) = (&element.name[..], conversion.rates());
        let keeps_channels = conversion.spec.channels == conversion.source.spec.channels;
        if is_stale_name(name) || LEVELS.contains(&name) || name == "TRACK_LIST" && !keeps_channels
        {
            self.0.push((element.whole.clone(), String::new()));
            return Some(());
        }
        match name {
            "SPEED" => self.speed(element, conversion)?,
            "BEXT" => {
                self.shift(element, ["BWF_TIME_REFERENCE_HIGH", "BWF_TIME_REFERENCE_LOW"], rates)?
            }
            "SYNC_POINT" => {
                const POSITION: [&str; 2] = ["SYNC_POINT_HIGH", "SYNC_POINT_LOW"];
                const DURATION: &str = "SYNC_POINT_EVENT_DURATION";
                self.shift(element, POSITION, rates)?;
                if let Some((_, frames)) = element.number_in(DURATION) {
                    let frames = rates.length(element.wide_number_in(POSITION)?, frames)?;
                    self.set(element, DURATION, frames);
                }
            }
            _ => {}
        }
        element.children.iter().try_for_each(|child| self.convert(child, conversion))
    }

    fn speed(&mut self, speed: &Element, conversion: &Conversion) -> Option<()> {
        const STAMP_RATE: &str = "TIMESTAMP_SAMPLE_RATE";
        const STAMP: [&str; 2] =
            ["TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"];
        let rates = conversion.rates();
        self.set(speed, "FILE_SAMPLE_RATE", rates.to_hz);
        self.set(speed, "AUDIO_BIT_DEPTH", 8 * conversion.format.bytes() as u64);
        // The time stamp has a rate of its own, such as 48,048 Hz in a file of 48,000.
        let stated_hz = speed.number_in(STAMP_RATE).map(|(_, hz)| hz).filter(|&hz| hz > 0);
        let from_hz = stated_hz.unwrap_or(rates.from_hz);
        let to_hz = rates.position(from_hz)?;
        self.set(speed, STAMP_RATE, to_hz);
        self.shift(speed, STAMP, Rates { from_hz, to_hz })
    }

    /// Takes a position, whose high and low 32 bits are in these children, to the new rate.
    fn shift(&mut self, parent: &Element, names: [&str; 2], rates: Rates) -> Option<()> {
        let frame = rates.position(parent.wide_number_in(names)?)?;
        let [high, low] = names;
        if parent.number_in(high).is_some() {
            self.set(parent, high, frame >> 32);
            self.set(parent, low, frame & u64::from(u32::MAX));
        } else {
            self.set(parent, low, frame);
        }
        Some(())
    }

    fn set(&mut self, parent: &Element, name: &str, number: u64) {
        if let Some((child, _)) = parent.number_in(name).filter(|&(_, old)| old != number) {
            self.0.push((child.content.clone(), number.to_string()));
        }
    }
}
