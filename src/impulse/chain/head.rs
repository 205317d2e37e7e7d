//! Head-related impulse responses (HRIRs), and which pair of them each speaker gets.

use crate::audio::speakers::Position;
use crate::impulse::response::ImpulseResponse;
use crate::impulse::wiring::Wiring;
use anyhow::{Context, Result, ensure};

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
        let ears = speakers.iter().zip(1..).map(|(&speaker, number)| {
            let azimuth = azimuth_degrees(speaker, speakers);
            let place = Self::AZIMUTHS_DEGREES.iter().position(|&known| Some(known) == azimuth);
            place.map(|place| [2 * place, 2 * place + 1]).with_context(|| {
                format!("channel {number} of the audio has no place around the head; mix it down to stereo, 5.1 or 7.1")
            })
        });
        let ears = ears.collect::<Result<Vec<_>>>()?;
        let direction = |ears: &[usize; 2]| self.directions[ears[0] / 2];
        let shares_one =
            |one: &[usize; 2]| ears.iter().any(|it| it != one && direction(it) == direction(one));
        ensure!(
            !ears.iter().any(shares_one),
            "it has too few directions for {} speakers, of which two would sound from one; take a file with more",
            speakers.len()
        );
        Ok(Wiring::to_two_ears(&ears))
    }
}

fn azimuth_degrees(speaker: Position, layout: &[Position]) -> Option<i32> {
    use Position::*;
    // Whether 5.1 calls its surrounds back or side, they stand between the two.
    let is_5_1 = layout.contains(&Centre)
        && [SideLeft, BackLeft, BackCentre].iter().filter(|rear| layout.contains(rear)).count()
            == 1;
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
