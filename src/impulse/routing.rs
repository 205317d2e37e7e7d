//! How an impulse response's channels join inputs to outputs, HeSuVi's sets included.

use super::response::ImpulseResponse;
use crate::audio::speakers::Position;
use crate::convolve::{Routes, Routing};
use anyhow::{Context, Result, anyhow, ensure};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IrRouting {
    #[default]
    Auto,
    Matrix,
    /// Each speaker to both ears.
    Hesuvi,
}

impl IrRouting {
    /// The IR's channel for each filter, and how the convolver is to join those.
    pub(crate) fn filters(
        self,
        channels: usize,
        speakers: &[Position],
    ) -> Result<(Vec<usize>, Routing)> {
        let routing = match self {
            Self::Auto => Routing::Auto,
            Self::Matrix => Routing::Matrix,
            Self::Hesuvi => return Ok((hesuvi(channels, speakers)?, Routing::Matrix)),
        };
        match Routes::new(speakers.len(), channels, routing) {
            Err(error) if [7, 14].contains(&channels) => {
                Err(anyhow!("{error}; for a HeSuVi set, use --routing hesuvi"))
            }
            routes => Ok(routes.map(|_| ((0..channels).collect(), routing))?),
        }
    }

    pub(crate) fn routes(self, channels: usize, speakers: &[Position]) -> Result<Routes> {
        let (filters, routing) = self.filters(channels, speakers)?;
        Ok(Routes::new(speakers.len(), filters.len(), routing)?)
    }

    /// What audio with this many channels would get, if it fits.
    pub fn describe(self, response: &ImpulseResponse, inputs: usize) -> Option<String> {
        let routes = self.routes(response.channels.len(), &Position::usual(inputs)).ok()?;
        Some(if self == Self::Hesuvi {
            "each speaker to both ears".into()
        } else {
            routes.to_string()
        })
    }

    /// The channels that each output sums, for the audio that needs the most room. Four channels
    /// are taken for true stereo.
    pub(super) fn summed_channels(self, channels: usize) -> Vec<Vec<usize>> {
        let speakers = Position::usual(if self == Self::Hesuvi { 8 } else { 2 });
        match (self.filters(channels, &speakers), self.routes(channels, &speakers)) {
            (Ok((filters, _)), Ok(routes)) if !routes.is_parallel() => (0..routes.outputs)
                .map(|output| routes.feeding(output).map(|route| filters[route.filter]).collect())
                .collect(),
            _ => (0..channels).map(|channel| vec![channel]).collect(),
        }
    }
}

/// The left ear's channel and the right's, for each speaker in turn.
fn hesuvi(channels: usize, speakers: &[Position]) -> Result<Vec<usize>> {
    ensure!(
        [7, 14].contains(&channels),
        "a HeSuVi set has 14 or 7 channels, and this has {channels}; check the file, or leave out --routing hesuvi"
    );
    // The second seven are the first seen in a mirror, which a set of seven leaves to us.
    let ears = |speaker| match speaker {
        Position::FrontLeft => Some([0, 1]),
        Position::SideLeft => Some([2, 3]),
        Position::BackLeft => Some([4, 5]),
        Position::Centre | Position::Subwoofer => Some([6, 13]),
        Position::FrontRight => Some([8, 7]),
        Position::SideRight => Some([10, 9]),
        Position::BackRight => Some([12, 11]),
        _ => None,
    };
    let pairs = speakers.iter().zip(1..).map(|(&speaker, number)| {
        ears(speaker).with_context(|| {
            format!("a HeSuVi set has no speaker for channel {number} of the audio; mix it down to stereo, 5.1 or 7.1")
        })
    });
    Ok(pairs
        .collect::<Result<Vec<_>>>()?
        .concat()
        .into_iter()
        .map(|channel| channel % channels)
        .collect())
}
