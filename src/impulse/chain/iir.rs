//! Recursive filters, run until they have died away: the biquads of Robert Bristow-Johnson's Audio
//! EQ Cookbook, and a filter that is given by its coefficients.

use super::band::{Band, BandType, Width};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::impulse::response::check_size_and_memory;
use anyhow::{Context, Result, ensure};
use std::f64::consts::{LN_2, TAU};

/// The share of the taps' summed magnitudes that may be cut off as ringing: −120 dB.
const LOST_SHARE: f64 = 1e-6;
/// Smaller outputs are flushed to zero, as subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-150;
/// The fewest frames that are computed before an `Iir` can be judged to have died away.
const FIRST_FRAMES: usize = 1 << 14;

/// One section's coefficients, b₀ to b₂ and a₁ to a₂, scaled so that a₀ is one.
#[derive(Clone, Copy)]
pub struct Biquad {
    forward: [f64; 3],
    feedback: [f64; 2],
}

impl Biquad {
    /// `band` must lie below the Nyquist frequency.
    pub fn new(band: Band, rate_hz: f64) -> Self {
        let angle = TAU * band.centre_hz / rate_hz;
        let (sin, cos) = angle.sin_cos();
        let a = band.root_gain();
        let alpha = match band.width {
            Width::FirstOrder => return Self::first_order(band.kind, angle),
            Width::Q(q) => sin / (2.0 * q),
            Width::Octaves(octaves) => sin * (LN_2 / 2.0 * octaves * angle / sin).sinh(),
            Width::Slope(_) => sin / 2.0 * band.shelf_damping().sqrt(),
        };
        let resonance = |damping: f64| [1.0 + damping, -2.0 * cos, 1.0 - damping];
        // A high shelf is a low one with the spectrum turned round, and each one's poles are its
        // zeros at the inverse gain.
        let shelf = |a: f64, side: f64| {
            let level = a + 1.0 - side * (a - 1.0) * cos;
            let tilt = 2.0 * a.sqrt() * alpha;
            [level + tilt, 2.0 * (side * (a - 1.0) - (a + 1.0) * cos), level - tilt]
        };
        let (forward, feedback) = match band.kind {
            BandType::Peak => (resonance(alpha * a), resonance(alpha / a)),
            BandType::LowShelf => (shelf(a, 1.0), shelf(1.0 / a, 1.0)),
            BandType::HighShelf => (shelf(a, -1.0), shelf(1.0 / a, -1.0)),
            BandType::LowPass => ([0.5, 1.0, 0.5].map(|tap| tap * (1.0 - cos)), resonance(alpha)),
            BandType::HighPass => ([0.5, -1.0, 0.5].map(|tap| tap * (1.0 + cos)), resonance(alpha)),
            BandType::BandPass => ([alpha, 0.0, -alpha], resonance(alpha)),
            BandType::Notch => (resonance(0.0), resonance(alpha)),
            BandType::AllPass => (resonance(-alpha), resonance(alpha)),
        };
        Self {
            forward: forward.map(|tap| tap / feedback[0]),
            feedback: [feedback[1] / feedback[0], feedback[2] / feedback[0]],
        }
    }

    /// The bilinear transform of one pole, 3 dB down at `angle`.
    fn first_order(kind: BandType, angle: f64) -> Self {
        let corner = (angle / 2.0).tan();
        let zeros =
            if kind == BandType::HighPass { [1.0, -1.0, 0.0] } else { [corner, corner, 0.0] };
        Self {
            forward: zeros.map(|tap| tap / (1.0 + corner)),
            feedback: [(corner - 1.0) / (corner + 1.0), 0.0],
        }
    }

    /// The frames in which its slower pole falls to 1/e.
    fn time_constant_frames(self) -> f64 {
        let [first, second] = self.feedback;
        let spread = first * first - 4.0 * second;
        let radius = if spread < 0.0 { second.sqrt() } else { (first.abs() + spread.sqrt()) / 2.0 };
        if radius < 1.0 { -radius.ln().recip() } else { f64::INFINITY }
    }

    pub fn check_ringing(self) -> Result<()> {
        ensure!(
            self.time_constant_frames() * -LOST_SHARE.ln() < MAX_FILTER_FRAMES as f64,
            "the band rings for longer than an impulse response may be; lower its Q, or raise its frequency"
        );
        Ok(())
    }
}

/// Filters `taps` by all the sections, and lengthens them by as much as those ring.
pub fn ring_out(sections: &[Biquad], taps: &mut Vec<f64>) {
    let slowest = sections.iter().map(|section| section.time_constant_frames()).fold(0.0, f64::max);
    let given = taps.len();
    let stretch = (2.0 * slowest) as usize + 2 * sections.len();
    let mut states = vec![[0.0; 2]; sections.len()];
    let mut run = |taps: &mut [f64]| -> f64 {
        for tap in &mut *taps {
            for (Biquad { forward, feedback }, state) in sections.iter().zip(&mut states) {
                let output = forward[0] * *tap + state[0];
                let output = if output.abs() < NEGLIGIBLE { 0.0 } else { output };
                *state = [
                    forward[1] * *tap - feedback[0] * output + state[1],
                    forward[2] * *tap - feedback[1] * output,
                ];
                *tap = output;
            }
        }
        taps.iter().map(|tap| tap.abs()).sum()
    };
    let mut total = run(taps);
    while taps.len() <= MAX_FILTER_FRAMES {
        let start = taps.len();
        taps.resize(start + stretch, 0.0);
        let added = run(&mut taps[start..]);
        total += added;
        if added <= LOST_SHARE * total || !total.is_finite() {
            break;
        }
    }
    cut_faint_end(taps, given, total);
}

#[derive(Clone, Debug)]
pub struct Iir {
    /// b₀, b₁, … divided by a₀. `feedback` is a₁, a₂, … divided likewise.
    forward: Vec<f64>,
    pub(super) feedback: Vec<f64>,
}

impl Iir {
    /// Takes the coefficients b₀, b₁, … and a₀, a₁, …, in two non-empty lists of one length.
    pub fn new(forward: &[f64], feedback: &[f64]) -> Result<Self> {
        ensure!(feedback[0] != 0.0, "its coefficient a0 is zero; give the b's first, then the a's");
        let scaled = |values: &[f64]| values.iter().map(|value| value / feedback[0]).collect();
        Ok(Self { forward: scaled(forward), feedback: scaled(&feedback[1..]) })
    }

    /// Its impulse response, until that has died away.
    pub fn taps(&self) -> Result<Vec<f64>> {
        const UNSTABLE: &str =
            "the filter is unstable, or rings for too long; check its coefficients and their signs";
        let mut taps = Vec::new();
        let mut total = 0.0;
        loop {
            let (start, end) = (taps.len(), (2 * taps.len()).max(FIRST_FRAMES));
            check_size_and_memory(end as u64, 1).ok().context(UNSTABLE)?;
            for frame in start..end {
                let fed_back: f64 =
                    self.feedback.iter().zip(taps.iter().rev()).map(|(a, tap)| a * tap).sum();
                let tap = self.forward.get(frame).unwrap_or(&0.0) - fed_back;
                taps.push(if tap.abs() < NEGLIGIBLE { 0.0 } else { tap });
            }
            let added: f64 = taps[start..].iter().map(|tap| tap.abs()).sum();
            total += added;
            ensure!(total.is_finite(), UNSTABLE);
            if added <= LOST_SHARE * total {
                cut_faint_end(&mut taps, 1, total);
                return Ok(taps);
            }
        }
    }
}

/// Drops the last taps while their magnitudes sum to a negligible share of `total`, which is the
/// sum for all taps. At least `least` taps stay.
fn cut_faint_end(taps: &mut Vec<f64>, least: usize, total: f64) {
    let mut lost = 0.0;
    while taps.len() > least && lost + taps[taps.len() - 1].abs() <= 0.8 * LOST_SHARE * total {
        lost += taps.pop().unwrap_or_default().abs();
    }
}
