//! Which filter joins which input to which output, apart from the filters' taps.

use crate::audio::speakers::Position;
use crate::convolve::{Routes, Routing};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{BTreeMap, HashMap};

/// The channels of a whole HeSuVi set.
pub const HESUVI_CHANNELS: usize = 14;

/// How to wire the channels of an impulse response, whose file does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum IrRouting {
    /// 1 or N IR channels for N inputs, any number for mono, 4 for true stereo, 14 for HeSuVi
    #[default]
    Auto,
    /// The files are averaged into one filter: two microphones on a cabinet
    Sum,
    /// Every input goes through every IR channel: a crossover
    Split,
    /// Inputs x outputs IR channels, all of the first input's first
    Matrix,
    /// Stereo, 5.1 or 7.1 to two ears, through a HeSuVi set of 14 or 7 channels
    Hesuvi,
}

/// A sparse matrix of filters, each known by its number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wiring {
    pub inputs: usize,
    pub outputs: usize,
    /// The filter's number for each (input, output) pair. One filter may serve many pairs, and a
    /// pair that is missing is silent.
    pub filters: BTreeMap<(usize, usize), usize>,
}

/// A filter of two wirings in series: the sum of these pairs, each one from the first wiring
/// followed by one from the second.
pub type SumOfProducts = Vec<(usize, usize)>;

impl IrRouting {
    /// The wiring of an impulse response of this many `channels`, for audio with these `speakers`.
    pub(crate) fn wiring(self, channels: usize, speakers: &[Position]) -> Result<Wiring> {
        let inputs = speakers.len();
        let is_whole_set = channels == HESUVI_CHANNELS && [2, 6, 8].contains(&inputs);
        let routing = match self {
            Self::Hesuvi => return hesuvi(channels, speakers),
            Self::Auto | Self::Sum if is_whole_set => return hesuvi(channels, speakers),
            Self::Auto | Self::Sum => Routing::Auto,
            Self::Matrix => Routing::Matrix,
            Self::Split => return split(inputs, channels),
        };
        match Routes::new(inputs, channels, routing) {
            Err(error) if channels == HESUVI_CHANNELS / 2 => {
                bail!("{error}; a HeSuVi set needs --routing hesuvi, and must be the first filter")
            }
            routes => Ok(routes?.into()),
        }
    }
}

impl From<Routes> for Wiring {
    fn from(routes: Routes) -> Self {
        let pairs = (0..routes.outputs).flat_map(|output| {
            routes.feeding(output).map(move |route| ((route.input, output), route.filter))
        });
        Self { inputs: routes.inputs, outputs: routes.outputs, filters: pairs.collect() }
    }
}

impl Wiring {
    /// Each channel by itself, through the filter that `filter_of` gives it.
    pub fn parallel(channels: usize, filter_of: impl Fn(usize) -> usize) -> Self {
        let filters = (0..channels).map(|channel| ((channel, channel), filter_of(channel)));
        Self { inputs: channels, outputs: channels, filters: filters.collect() }
    }

    /// `ears` gives a speaker's filter for the left ear and for the right, if there are any.
    pub fn to_two_ears(
        speakers: &[Position],
        ears: impl Fn(Position) -> Option<[usize; 2]>,
    ) -> Result<Self> {
        let mut filters = BTreeMap::new();
        for (input, &speaker) in speakers.iter().enumerate() {
            let [left, right] = ears(speaker).with_context(|| {
                format!("it has no speaker for channel {} of the audio; mix that down to stereo, 5.1 or 7.1", input + 1)
            })?;
            filters.extend([((input, 0), left), ((input, 1), right)]);
        }
        Ok(Self { inputs: speakers.len(), outputs: 2, filters })
    }

    /// The product of the two matrices, and what each of its filters is made of.
    pub fn then(&self, next: &Self) -> (Self, Vec<SumOfProducts>) {
        let mut sums = BTreeMap::<_, SumOfProducts>::new();
        for (&(input, middle), &first) in &self.filters {
            for (&(_, output), &second) in next.filters.range((middle, 0)..(middle + 1, 0)) {
                sums.entry((input, output)).or_default().push((first, second));
            }
        }
        let mut distinct = Vec::new();
        let mut numbers = HashMap::new();
        let mut number_of = |sum: SumOfProducts| {
            *numbers.entry(sum).or_insert_with_key(|sum| {
                distinct.push(sum.clone());
                distinct.len() - 1
            })
        };
        let filters = sums.into_iter().map(|(pair, sum)| (pair, number_of(sum))).collect();
        (Self { inputs: self.inputs, outputs: next.outputs, filters }, distinct)
    }

    /// The numbers of the filters that are summed into `output`.
    pub fn feeding(&self, output: usize) -> impl Iterator<Item = usize> {
        (0..self.inputs).filter_map(move |input| self.filters.get(&(input, output)).copied())
    }

    /// The speakers of the outputs, if the inputs are for these `speakers`.
    pub fn output_speakers(&self, speakers: &[Position]) -> Vec<Position> {
        let keeps_layout = self.outputs == speakers.len();
        if keeps_layout { speakers.to_vec() } else { Position::usual(self.outputs) }
    }

    pub fn is_parallel(&self) -> bool {
        self.inputs == self.outputs && self.filters.keys().all(|(input, output)| input == output)
    }

    /// The filters' numbers in the order that a convolver or a file takes them, as few as will do,
    /// and the routing for that order. `None` is a silent path.
    pub fn in_order(&self) -> (Vec<Option<usize>>, Routing) {
        let filter = |input, output| self.filters.get(&(input, output)).copied();
        if !self.is_parallel() {
            let pairs = 0..self.inputs * self.outputs;
            let filters = pairs.map(|pair| filter(pair / self.outputs, pair % self.outputs));
            return (filters.collect(), Routing::Matrix);
        }
        let mut filters: Vec<_> =
            (0..self.inputs).map(|channel| filter(channel, channel)).collect();
        if filters.iter().all(|&filter| filter == filters[0]) {
            filters.truncate(1);
        }
        (filters, Routing::Auto)
    }

    pub fn routes(&self) -> Result<Routes> {
        let (filters, routing) = self.in_order();
        Ok(Routes::new(self.inputs, filters.len(), routing)?)
    }
}

/// All the inputs through the first of `channels` filters, then all through the second, and so on.
fn split(inputs: usize, channels: usize) -> Result<Wiring> {
    let outputs = inputs * channels;
    let filters = (0..outputs).map(|output| ((output % inputs, output), output / inputs));
    let wiring = Wiring { inputs, outputs, filters: filters.collect() };
    wiring.routes().map(|_| wiring)
}

fn hesuvi(channels: usize, speakers: &[Position]) -> Result<Wiring> {
    ensure!(
        [7, 14].contains(&channels),
        "a HeSuVi set has 14 or 7 channels, and this has {channels}; check the file, or leave out --routing hesuvi"
    );
    // Channels 7 to 13 mirror 0 to 6, so a set of seven uses its channels twice.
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
    Wiring::to_two_ears(speakers, |speaker| Some(ears(speaker)?.map(|channel| channel % channels)))
}
