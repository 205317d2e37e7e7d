//! From what the user asked for to the taps for one stream.

use super::design::{Curve, Design};
use super::edit::{self, Edits};
use super::filter::Filter;
use super::load::IrFiles;
use super::response::{ImpulseResponse, check_memory};
use super::routing::IrRouting;
use crate::audio::speakers::Position;
use crate::audio::{Place, from_db, to_db};
use crate::convolve::{Filters, Routes};
use crate::simd::Sample;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;

/// Speakers whose distances differ by three metres are this far apart.
const MAX_PEAK_SPREAD_MS: f64 = 9.0;

#[derive(Clone, Debug)]
pub enum IrSource {
    /// Their channels stack.
    Loaded(Vec<Filter>),
    BassBoost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalize {
    /// The highest frequency gain becomes 0 dB
    Peak,
    /// Noise keeps its level
    Energy,
    /// As `Peak`, but only for a filter that boosts, and with a note.
    PeakIfBoosting,
}

#[derive(Clone, Debug)]
pub struct Recipe {
    pub source: IrSource,
    /// What messages call the source.
    pub name: String,
    /// Every file that it was read from, those that a config names included.
    pub files: Vec<Place>,
    pub edits: Edits,
    pub routing: IrRouting,
    pub normalize: Option<Normalize>,
    pub mix: f64,
    pub gain_db: f64,
    pub align: bool,
}

/// The sound that a filter is made for.
#[derive(Clone, Debug)]
pub struct Audio {
    pub speakers: Vec<Position>,
    pub rate_hz: u32,
    /// The rate of taps that state none.
    pub unstated_hz: u32,
}

/// Taps with the gain and the dry signal folded in.
pub struct Prepared<T> {
    pub filters: Filters<T>,
    /// How far the output runs behind where it belongs.
    pub delay_frames: usize,
}

impl Recipe {
    /// With no gain, and with all else as the defaults have it.
    pub fn plain(source: IrSource, name: String) -> Self {
        let (files, edits, routing) = Default::default();
        Self {
            source,
            name,
            files,
            edits,
            routing,
            normalize: None,
            mix: 1.0,
            gain_db: 0.0,
            align: false,
        }
    }

    pub fn load(files: &IrFiles) -> Result<Self> {
        let name = files.places.iter().map(Place::input_name).collect::<Vec<_>>().join(" + ");
        let mut recipe = Self::plain(IrSource::Loaded(Vec::new()), name);
        recipe.reload(files).map(|()| recipe)
    }

    /// If this fails, the old source stays, and `files` has those that the new one named so far.
    pub(crate) fn reload(&mut self, files: &IrFiles) -> Result<()> {
        let mut named = Vec::new();
        let filters = files.load(&mut named);
        self.files =
            files.places.iter().cloned().chain(named.into_iter().map(Place::Path)).collect();
        self.source = IrSource::Loaded(filters?);
        Ok(())
    }

    /// Whether audio for these speakers comes out with as many channels.
    #[cfg(feature = "live")]
    pub(crate) fn keeps_channels(&self, speakers: &[Position]) -> bool {
        let own = |filter: &Filter| match filter {
            Filter::Taps(response) => response.channels.len(),
            Filter::Curves(curves) => curves.len(),
            Filter::Equaliser(_) if self.follows_speakers() => 1,
            Filter::Equaliser(equaliser) => equaliser.own_speakers().len(),
        };
        let channels = match &self.source {
            _ if !self.edits.channels.is_empty() => self.edits.channels.len(),
            IrSource::Loaded(filters) => filters.iter().map(own).sum(),
            IrSource::BassBoost => 1,
        };
        self.routing.routes(channels, speakers).is_ok_and(|routes| routes.outputs == speakers.len())
    }

    /// Whether an equaliser's channels are the audio's, and not places in a stack or a matrix.
    fn follows_speakers(&self) -> bool {
        self.filters().len() == 1
            && self.edits.channels.is_empty()
            && self.routing == IrRouting::Auto
    }

    pub fn filters(&self) -> &[Filter] {
        match &self.source {
            IrSource::Loaded(filters) => filters,
            IrSource::BassBoost => &[],
        }
    }

    /// That of the first taps that state one.
    pub fn own_rate_hz(&self) -> Option<u32> {
        self.filters().iter().find_map(|filter| {
            if let Filter::Taps(response) = filter { response.rate_hz } else { None }
        })
    }

    /// The edited response at this rate, before any gain, for no audio in particular.
    pub fn edited(&self, rate_hz: u32) -> Result<ImpulseResponse> {
        let audio = Audio { speakers: Vec::new(), rate_hz, unstated_hz: rate_hz };
        let delayed = self
            .shaped(&audio)
            .and_then(|mut response| self.pre_delay(&mut response, rate_hz).map(|()| response));
        delayed.with_context(|| self.name.clone())
    }

    pub(crate) fn prepare<T: Sample>(&self, audio: &Audio) -> Result<Prepared<T>> {
        self.try_prepare(audio).with_context(|| self.name.clone())
    }

    fn try_prepare<T: Sample>(&self, audio: &Audio) -> Result<Prepared<T>> {
        let mut response = self.shaped(audio)?;
        let delay_frames = if self.align { response.peak().0 } else { response.lead_frames };
        self.pre_delay(&mut response, audio.rate_hz)?;
        let (channels, routing) = self.routing.filters(response.channels.len(), &audio.speakers)?;
        if self.routing == IrRouting::Hesuvi {
            response = ImpulseResponse::stack(edit::pick(vec![response], &channels)?)?;
        }
        let routes = Routes::new(audio.speakers.len(), channels.len(), routing)?;
        let gain = from_db(self.gain_db);
        let wet = gain * self.mix * self.normalizing_gain(&response, routes)?;
        response.channels.iter_mut().flatten().for_each(|tap| *tap *= wet);
        if self.mix < 1.0 {
            for filter in dry_filters(routes)? {
                response.channels[filter][delay_frames] += gain * (1.0 - self.mix);
            }
        }
        check_memory(response.bytes() / size_of::<f64>() as u64 * size_of::<T>() as u64)?;
        Ok(Prepared {
            filters: Filters::new(&response.channels, routes.inputs, routing)?,
            delay_frames,
        })
    }

    fn pre_delay(&self, response: &mut ImpulseResponse, rate_hz: u32) -> Result<()> {
        self.edits.pre_delay.map_or(Ok(()), |time| response.delay(time.frames(rate_hz)))
    }

    /// At the audio's rate, with every edit but the pre-delay.
    fn shaped(&self, audio: &Audio) -> Result<ImpulseResponse> {
        let rate_hz = audio.rate_hz;
        let speakers = self.follows_speakers().then_some(&audio.speakers[..]);
        let parts = match &self.source {
            IrSource::BassBoost => vec![Design::new(Curve::BASS_BOOST, rate_hz).run()?.response],
            IrSource::Loaded(filters) => filters
                .iter()
                .map(|filter| filter.response(speakers, rate_hz, &self.name))
                .collect::<Result<_>>()?,
        };
        let (files, mut parts) = (parts.len(), edit::pick(parts, &self.edits.channels)?);
        let rates: BTreeSet<_> =
            parts.iter_mut().map(|part| *part.rate_hz.get_or_insert(audio.unstated_hz)).collect();
        if self.edits.trim {
            edit::trim(&mut parts, &self.name);
        }
        for part in &mut parts {
            if let Some(own_hz) = part.rate_hz.filter(|&own_hz| own_hz != rate_hz) {
                *part = part.resampled(own_hz, rate_hz)?;
            }
        }
        let which = if rates.len() > 1 { "part of " } else { "" };
        for from_hz in rates.into_iter().filter(|&hz| hz != rate_hz) {
            log::info!("resampled {which}{} from {from_hz} to {rate_hz} Hz", self.name);
        }
        if self.align && files > 1 {
            self.warn_if_out_of_step(&parts, rate_hz);
        }
        let mut response = ImpulseResponse::stack(parts)?;
        self.edits.length.map_or(Ok(()), |time| response.shorten(time.frames(rate_hz)))?;
        Ok(response)
    }

    /// `--align` moves all channels alike, so it cannot mend this.
    fn warn_if_out_of_step(&self, parts: &[ImpulseResponse], rate_hz: u32) {
        let peak_ms = |part: &ImpulseResponse| {
            (part.peak().0 as f64 - part.lead_frames as f64) * 1e3 / f64::from(rate_hz)
        };
        let peaks = parts.iter().map(peak_ms);
        let spread_ms = peaks.clone().fold(f64::MIN, f64::max) - peaks.fold(f64::MAX, f64::min);
        if spread_ms > MAX_PEAK_SPREAD_MS {
            log::warn!(
                "the peaks of {} are {spread_ms:.0} ms apart, and --align keeps that; linear-phase filters need one length to stay in step",
                self.name
            );
        }
    }

    fn normalizing_gain(&self, response: &ImpulseResponse, routes: Routes) -> Result<f64> {
        let level = match self.normalize {
            None => 1.0,
            Some(Normalize::Peak) => response.peak_gain()?,
            Some(Normalize::Energy) => response.noise_gain(routes),
            Some(Normalize::PeakIfBoosting) => match response.peak_gain()? {
                // Ripple and rounding on a flat filter are no boost.
                gain if to_db(gain) < 0.05 => 1.0,
                gain => {
                    log::info!(
                        "{} boosts by {:.1} dB, so it is lowered by that; --gain 0 keeps its level",
                        self.name,
                        to_db(gain)
                    );
                    gain
                }
            },
        };
        ensure!(level > 0.0, "it is silent, so it cannot be normalised; check how it was made");
        Ok(1.0 / level)
    }
}

/// The filters that the dry signal passes by: each input to its own output, or one to all.
fn dry_filters(routes: Routes) -> Result<Vec<usize>> {
    let Routes { inputs, outputs, .. } = routes;
    ensure!(
        inputs == 1 || inputs == outputs,
        "{inputs} inputs have no dry path to {outputs} outputs; leave out --mix, and put the dry signal into the matrix"
    );
    let own =
        |output| routes.feeding(output).filter(move |route| inputs == 1 || route.input == output);
    let mut filters: Vec<_> = (0..outputs).flat_map(own).map(|route| route.filter).collect();
    filters.dedup();
    Ok(filters)
}
