//! Head-related impulse responses (HRIRs), and which pair of them each speaker gets.

use crate::audio::speakers::Position;
use crate::impulse::response::ImpulseResponse;
use crate::impulse::wiring::Wiring;
use anyhow::{Result, ensure};
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct HeadResponses {
    /// The left and the right ear's taps, for each of [`HeadResponses::AZIMUTHS_DEGREES`] in turn.
    pub response: ImpulseResponse,
    /// For each of those, the number of the measured direction that stands in for it.
    pub directions: Vec<usize>,
}

impl HeadResponses {
    /// The directions in which speakers may stand, in degrees to the left of straight ahead.
    pub const AZIMUTHS_DEGREES: [i32; 12] =
        [0, 15, -15, 30, -30, 90, -90, 110, -110, 150, -150, 180];

    pub fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        let wiring = Wiring::to_two_ears(speakers, |speaker| {
            let azimuth = azimuth_degrees(speaker, speakers)?;
            let place = Self::AZIMUTHS_DEGREES.iter().position(|&known| known == azimuth)?;
            Some([2 * place, 2 * place + 1])
        })?;
        let places: BTreeSet<_> = wiring.feeding(0).map(|left_ear| left_ear / 2).collect();
        let directions: BTreeSet<_> = places.iter().map(|&place| self.directions[place]).collect();
        ensure!(
            directions.len() == places.len(),
            "it has too few directions for {} speakers, of which two would sound from one; take a file with more",
            speakers.len()
        );
        Ok(wiring)
    }
}

fn azimuth_degrees(speaker: Position, layout: &[Position]) -> Option<i32> {
    use Position::*;
    // Whether 5.1 calls its surrounds back or side, they stand between the two.
    let rear_kinds = [SideLeft, BackLeft, BackCentre].iter().filter(|rear| layout.contains(rear));
    let is_5_1 = layout.contains(&Centre) && rear_kinds.count() == 1;
    let (side, back) = if is_5_1 { (110, 110) } else { (90, 150) };
    Some(match speaker {
        Centre | Subwoofer => 0,
        LeftOfCentre => 15,
        RightOfCentre => -15,
        FrontLeft => 30,
        FrontRight => -30,
        SideLeft => side,
        SideRight => -side,
        BackLeft => back,
        BackRight => -back,
        BackCentre => 180,
        Other => return None,
    })
}
