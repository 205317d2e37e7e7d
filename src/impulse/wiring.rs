//! Which filter joins which input to which output, apart from the filters' taps.

use crate::audio::speakers::Position;
use crate::convolve::{Routes, Routing};
use anyhow::{Context, Result, anyhow, ensure};
use std::collections::{BTreeMap, HashMap};

/// The channels of a whole HeSuVi set.
pub const HESUVI_CHANNELS: usize = 14;

/// How to wire the channels of an impulse response, whose file does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IrRouting {
    #[default]
    Auto,
    Matrix,
    /// Each speaker to both ears.
    Hesuvi,
    /// As `Auto`, once the stacked files are averaged.
    Sum,
    /// Every input through every channel.
    Split,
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
        let routing = match self {
            Self::Auto | Self::Sum => Routing::Auto,
            Self::Split => return Wiring::split(speakers.len(), channels),
            Self::Matrix => Routing::Matrix,
            Self::Hesuvi => return Ok(Wiring::to_two_ears(&hesuvi(channels, speakers)?)),
        };
        by_counts(channels, speakers, routing, "use --routing hesuvi")
    }
}

/// Wires by the channel counts. `for_hesuvi` is the error's remedy if 7 channels do not fit.
fn by_counts(
    channels: usize,
    speakers: &[Position],
    routing: Routing,
    for_hesuvi: &str,
) -> Result<Wiring> {
    if (channels, routing) == (HESUVI_CHANNELS, Routing::Auto)
        && [2, 6, 8].contains(&speakers.len())
    {
        return Ok(Wiring::to_two_ears(&hesuvi(channels, speakers)?));
    }
    match Routes::new(speakers.len(), channels, routing) {
        Err(error) if channels == HESUVI_CHANNELS / 2 => {
            Err(anyhow!("{error}; for a HeSuVi set, {for_hesuvi}"))
        }
        routes => Ok(routes?.into()),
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
    /// The wiring of taps that follow another filter, to which `--routing` does not apply.
    pub fn of_later_taps(channels: usize, speakers: &[Position]) -> Result<Self> {
        let remedy =
            "make the set the first filter, with --routing hesuvi, and give the EQ to --then";
        by_counts(channels, speakers, Routing::Auto, remedy)
    }

    /// Each channel by itself, through the filter that `filter_of` gives it.
    pub fn parallel(channels: usize, filter_of: impl Fn(usize) -> usize) -> Self {
        let filters = (0..channels).map(|channel| ((channel, channel), filter_of(channel)));
        Self { inputs: channels, outputs: channels, filters: filters.collect() }
    }

    /// All the inputs through the first of `channels` filters, then all through the second, and so on.
    fn split(inputs: usize, channels: usize) -> Result<Self> {
        let outputs = inputs * channels;
        let filters = (0..outputs).map(|output| ((output % inputs, output), output / inputs));
        let wiring = Self { inputs, outputs, filters: filters.collect() };
        wiring.routes().map(|_| wiring)
    }

    /// `ears` has the left ear's filter and the right's, for each input in turn.
    pub fn to_two_ears(ears: &[[usize; 2]]) -> Self {
        let pairs = ears
            .iter()
            .enumerate()
            .flat_map(|(input, &[left, right])| [((input, 0), left), ((input, 1), right)]);
        Self { inputs: ears.len(), outputs: 2, filters: pairs.collect() }
    }

    /// The product of the two matrices, and what each of its filters is made of.
    pub fn then(&self, next: &Self) -> (Self, Vec<SumOfProducts>) {
        let mut sums = BTreeMap::<_, SumOfProducts>::new();
        for (&(input, middle), &first) in &self.filters {
            for (&(_, output), &second) in next.filters.range((middle, 0)..(middle + 1, 0)) {
                sums.entry((input, output)).or_default().push((first, second));
            }
        }
        let (mut distinct, mut numbers) = (Vec::new(), HashMap::new());
        let mut number_of = |sum: SumOfProducts| {
            *numbers.entry(sum.clone()).or_insert_with(|| {
                distinct.push(sum);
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
        if self.outputs == speakers.len() {
            speakers.to_vec()
        } else {
            Position::usual(self.outputs)
        }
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

/// The channels of a HeSuVi set for the left ear and the right, for each speaker in turn.
fn hesuvi(channels: usize, speakers: &[Position]) -> Result<Vec<[usize; 2]>> {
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
    let pairs = speakers.iter().zip(1..).map(|(&speaker, number)| {
        ears(speaker).with_context(|| {
            format!("a HeSuVi set has no speaker for channel {number} of the audio; mix it down to stereo, 5.1 or 7.1")
        })
    });
    pairs.map(|ears| Ok(ears?.map(|channel| channel % channels))).collect()
}
