//! How much the filter changes the loudness: expected at first, and then measured as it plays.

use crate::audio::loudness::{SILENT_POWER, WeightedPower};
use crate::audio::speakers::{Position, dry_mix};
use crate::convolve::Convolver;
use crate::live::path::PIECE_FRAMES;

/// The time constant of the measurement. It follows a change of music, but not each note.
const MEMORY_SECONDS: f64 = 1.5;
/// The least and the most sound after which the measurement has taken the place of what was
/// expected. A long filter needs more, as its sound takes time to build up.
const LEARNING_SECONDS: [f64; 2] = [0.2, 3.0];
/// The limit of the change, which a filter that lets nothing through would make infinite.
const MAX_CHANGE_DB: f64 = 120.0;

/// Compares the K-weighted power of filtered and of dry sound. Only `new` allocates.
pub struct ChangeMeter {
    inputs: usize,
    outputs: usize,
    rate_hz: f64,
    /// The paths of the dry mix: each one's input, output and gain.
    paths: Vec<(usize, usize, f32)>,
    /// Whether the channels past the outputs' hold only the server's upmix of a stereo program.
    /// With no filter there would be none, so the dry mix leaves them out.
    pub is_upmixed: bool,
    /// The last piece with no filter, in the filter's output channels.
    pub dry: Vec<f32>,
    /// For the dry and for the filtered sound: the weighting, and the recent power.
    weightings: [WeightedPower; 2],
    powers: [f64; 2],
    expected_db: f32,
    heard_seconds: f64,
    learning_seconds: f64,
}

impl ChangeMeter {
    /// For a `filter` that is expected to change the loudness by `db`.
    pub fn new(filter: &Convolver<f32>, db: f32, speakers: &[Position], rate_hz: u32) -> Self {
        let (inputs, outputs) = (speakers.len(), filter.output_channels());
        let shares = dry_mix(speakers, outputs).into_iter().enumerate();
        let paths = shares.map(|(index, share)| (index % inputs, index / inputs, share));
        let heard_on = if inputs == outputs { speakers.into() } else { Position::usual(outputs) };
        let mut meter = Self {
            inputs,
            outputs,
            rate_hz: rate_hz.into(),
            paths: paths.filter(|&(.., share)| share != 0.0).collect(),
            is_upmixed: false,
            dry: vec![0.0; PIECE_FRAMES * outputs],
            weightings: [(); 2].map(|()| WeightedPower::new(&heard_on, rate_hz)),
            powers: [0.0; 2],
            expected_db: db,
            heard_seconds: 0.0,
            learning_seconds: 0.0,
        };
        meter.expect(filter, db);
        meter
    }

    /// Starts again, for a new filter.
    pub fn expect(&mut self, filter: &Convolver<f32>, db: f32) {
        let [least, most] = LEARNING_SECONDS;
        self.learning_seconds = most.min(least + 2.0 * filter.tail_frames() as f64 / self.rate_hz);
        (self.expected_db, self.powers, self.heard_seconds) = (db, [0.0; 2], 0.0);
    }

    /// Takes a piece of `input`, and the finite sound that it was `filtered` to. That counts only
    /// if it `is_of_one_filter`, with no older one ringing out in it.
    pub fn update(&mut self, input: &[f32], filtered: &[f32], is_of_one_filter: bool) {
        let frames = (filtered.len() / self.outputs) as f64;
        let sums = self.measure(input, filtered);
        let [has_dry, has_filtered] = sums.map(|sum| sum > SILENT_POWER * frames);
        if is_of_one_filter && (has_dry || has_filtered) {
            let seconds = frames / self.rate_hz;
            let kept = (-seconds / MEMORY_SECONDS).exp();
            self.powers = [0, 1].map(|index| self.powers[index] * kept + sums[index]);
            self.heard_seconds += if has_dry { seconds } else { 0.0 };
        }
    }

    /// The most by which an upmix can make the sound louder than was expected.
    pub fn upmix_db(&self) -> f32 {
        let into_first = self.paths.iter().filter(|&&(_, to, _)| to == 0);
        change_of_db(into_first.map(|&(.., share)| f64::from(share)).sum::<f64>().powi(2))
    }

    /// Mixes `input` into `dry`. Returns the summed power of that, and of the `filtered` piece.
    fn measure(&mut self, input: &[f32], filtered: &[f32]) -> [f64; 2] {
        let dry = &mut self.dry[..filtered.len()];
        dry.fill(0.0);
        let paths =
            self.paths.iter().filter(|&&(from, ..)| !self.is_upmixed || from < self.outputs);
        for (dry, input) in dry.chunks_mut(self.outputs).zip(input.chunks(self.inputs)) {
            paths.clone().for_each(|&(from, to, share)| dry[to] += share * input[from]);
        }
        dry.iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
        let frames = filtered.len() / self.outputs;
        let sounds = [&*dry, filtered];
        [0, 1].map(|index| {
            let sample = |channel, frame| sounds[index][frame * self.outputs + channel];
            self.weightings[index].sum(frames, |channel, frame| sample(channel, frame).into())
        })
    }

    /// Whether the measurement has taken the place of what was expected.
    pub fn is_measured(&self) -> bool {
        self.heard_seconds >= self.learning_seconds
    }

    /// The loudness of the filtered sound over that of the dry.
    pub fn db(&self) -> f32 {
        let learnt = (self.heard_seconds / self.learning_seconds).min(1.0);
        if learnt == 0.0 {
            return self.expected_db;
        }
        let expected = 10_f64.powf(f64::from(self.expected_db) / 10.0);
        change_of_db((1.0 - learnt) * expected + learnt * self.powers[1] / self.powers[0])
    }
}

/// The change of loudness for a ratio of powers. It is always finite.
pub fn change_of_db(power_ratio: f64) -> f32 {
    let db = 10.0 * power_ratio.log10();
    if db.is_nan() { 0.0 } else { db.clamp(-MAX_CHANGE_DB, MAX_CHANGE_DB) as f32 }
}

/// What a [`ChangeMeter`] would read by now, had `convolver` filtered the `recent` interleaved
/// input, which is finite. `None` if that is silent. It allocates, and leaves the convolver reset.
pub fn predict_change_db(
    convolver: &mut Convolver<f32>,
    speakers: &[Position],
    rate_hz: u32,
    mut recent: Vec<f32>,
    is_upmixed: bool,
) -> Option<f32> {
    let (inputs, outputs) = (convolver.input_channels(), convolver.output_channels());
    let kept = (-0.5 / (MEMORY_SECONDS * f64::from(rate_hz))).exp();
    let mut weight = 1.0;
    for frame in recent.rchunks_mut(inputs) {
        frame.iter_mut().for_each(|sample| *sample *= weight as f32);
        weight *= kept;
    }
    let silence = vec![0.0; PIECE_FRAMES * inputs];
    let tail = std::iter::repeat_n(&silence[..], convolver.tail_frames().div_ceil(PIECE_FRAMES));
    let mut meter =
        ChangeMeter { is_upmixed, ..ChangeMeter::new(convolver, 0.0, speakers, rate_hz) };
    let mut buffer = vec![0.0; PIECE_FRAMES * outputs];
    let mut powers = [0.0; 2];
    for piece in recent.chunks(silence.len()).chain(tail) {
        let filtered = &mut buffer[..piece.len() / inputs * outputs];
        let fitted = convolver.process_interleaved(piece, filtered);
        debug_assert!(fitted.is_ok());
        let sums = meter.measure(piece, filtered);
        powers = [powers[0] + sums[0], powers[1] + sums[1]];
    }
    convolver.reset();
    let has_sound = powers[0] > SILENT_POWER * (recent.len() / inputs) as f64;
    has_sound.then(|| change_of_db(powers[1] / powers[0]))
}
