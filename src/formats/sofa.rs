//! A head's impulse responses in the SOFA format (AES69), which is netCDF in HDF5.

use crate::audio::{Source, check_rate};
use crate::impulse::{Chain, Effect, FilterKind, HeadResponses, ImpulseResponse, check_size};
use crate::text::line::excerpt;
use anyhow::{Context, Result, bail, ensure};
use hdf5_reader::{Attribute, Dataset, Datatype, H5Type, Hdf5File, OpenOptions};
use std::io::Read;

pub const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The limit for the file, and for each of its arrays once unpacked.
const MAX_BYTES: u64 = 256 << 20;
const TOO_LARGE: &str =
    "it is past the limit of 256 MiB for a SOFA file; take one with fewer directions";
const DAMAGED: &str = "it is damaged, or a kind of SOFA file that is not read; fetch it again, or save it as SimpleFreeFieldHRIR";
const TAKE_ANOTHER: &str = "take a SOFA file of the convention SimpleFreeFieldHRIR";
/// A measured direction further than this from a speaker's is worth a note.
const NEAR_DEGREES: f64 = 20.0;
/// No real tap, place, rate or delay is larger, but netCDF's filler for unwritten values is.
const LARGEST_VALUE: f64 = 1e7;

/// One of the file's arrays, which netCDF calls variables.
struct Variable {
    shape: Vec<usize>,
    values: Vec<f64>,
    is_spherical: bool,
}

pub fn read(source: Source, name: &str) -> Result<Chain> {
    check_memory(source.total_bytes().unwrap_or(0))?;
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes).context("it cannot be read")?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, TOO_LARGE);
    // A parser that panics on a damaged file is one more failure.
    let head = std::panic::catch_unwind(|| head(bytes, name)).ok().context(DAMAGED)??;
    Ok(Chain::of(FilterKind::Head, name, Effect::Head(head)))
}

/// Reading holds up to three copies of `bytes`: packed, unpacked, and as numbers.
fn check_memory(bytes: u64) -> Result<()> {
    ensure!(bytes <= MAX_BYTES, TOO_LARGE);
    crate::memory::check(3 * bytes, "reading it", "take a file with fewer directions")
}

fn head(bytes: Vec<u8>, name: &str) -> Result<HeadResponses> {
    let options =
        OpenOptions::default().with_chunk_cache_bytes(0).with_max_chunk_bytes(MAX_BYTES as usize);
    let hdf = &Hdf5File::from_vec_with_options(bytes, options).ok().context(DAMAGED)?;
    let root = hdf.root_group().and_then(|root| Ok((root.attributes()?, root.member_names()?)));
    let (about, (_groups, variables)) = root.ok().context(DAMAGED)?;
    ensure!(
        text(&about, "Conventions")?.is_some_and(|conventions| conventions == "SOFA"),
        "it is HDF5 or netCDF, but no SOFA file; give a head's responses as SOFA, or taps as WAV"
    );
    let convention = text(&about, "SOFAConventions")?.unwrap_or("unnamed".into());
    let other_kind = format!(
        "it holds no impulse responses for two ears, as its convention is {}; {TAKE_ANOTHER}",
        excerpt(&convention)
    );
    ensure!(text(&about, "DataType")?.is_none_or(|kind| kind == "FIR"), other_kind);
    let taps = Variable::read(hdf, "Data.IR")?;
    let [measurements, 2, frames] = taps.shape[..] else { bail!(other_kind) };
    let ahead = |view: &[f64; 3]| view[0] > 0.0 && view[1].hypot(view[2]) < 1e-3 * view[0];
    let has_listener = variables.iter().any(|name| name == "ListenerPosition");
    let listener = has_listener.then(|| Variable::read(hdf, "ListenerPosition")).transpose()?;
    let sources = seen_from(listener.as_ref(), &Variable::read(hdf, "SourcePosition")?);
    let faces_ahead = Variable::read(hdf, "ListenerView")?.points(0.0).iter().all(ahead);
    let source_moves = sources.len() == measurements;
    ensure!(faces_ahead && source_moves, "its head turns, in place of the source; {TAKE_ANOTHER}");
    let rates = Variable::read(hdf, "Data.SamplingRate")?.values;
    let rate_hz = rates[0].round() as u32;
    ensure!(rates.iter().all(|&rate| rate == rates[0]), DAMAGED);
    check_rate(rate_hz)?;
    // In frames, for each ear of all measurements or of each.
    let delays = Variable::read(hdf, "Data.Delay")?.values;
    ensure!([2, 2 * measurements].contains(&delays.len()), DAMAGED);
    // Nothing can be heard early, so the others wait for the earliest.
    let earliest = delays.iter().copied().fold(0.0, f64::min);

    let (mut ears, mut directions) = (Vec::new(), Vec::new());
    for azimuth in HeadResponses::AZIMUTHS_DEGREES {
        let (measurement, off_degrees) = nearest(&sources, f64::from(azimuth).to_radians());
        if off_degrees > NEAR_DEGREES {
            log::info!("{name}: the nearest direction to {azimuth}° is {off_degrees:.0}° from it");
        }
        directions.push(measurement);
        for row in [2 * measurement, 2 * measurement + 1] {
            let delay_frames = (delays[row % delays.len()] - earliest).round() as usize;
            check_size((delay_frames + frames) as u64, 2 * HeadResponses::AZIMUTHS_DEGREES.len())?;
            let mut ear =
                ImpulseResponse::mono(taps.values[row * frames..][..frames].into(), rate_hz);
            ear.delay(delay_frames)?;
            ears.push(ear);
        }
    }
    Ok(HeadResponses { response: ImpulseResponse::stack(ears)?, directions })
}

/// The sources' places as seen from the listener's. A source with no distance still has its direction.
fn seen_from(listener: Option<&Variable>, sources: &Variable) -> Vec<[f64; 3]> {
    let heads = listener.map_or(Vec::new(), |listener| listener.points(0.0));
    let heads = heads.into_iter().cycle().chain(std::iter::repeat([0.0; 3]));
    let pairs = sources.points(1.0).into_iter().zip(heads);
    pairs.map(|(source, head)| [0, 1, 2].map(|axis| source[axis] - head[axis])).collect()
}

/// The source that is nearest to a direction at the height of the ears, and how many degrees off it
/// is. Of several distances the furthest counts, as speakers stand well away from a head.
fn nearest(sources: &[[f64; 3]], azimuth: f64) -> (usize, f64) {
    let ranked = sources.iter().enumerate().map(|(index, &[x, y, z])| {
        let distance = x.hypot(y).hypot(z).max(f64::MIN_POSITIVE);
        let cosine = (x * azimuth.cos() + y * azimuth.sin()) / distance;
        // Rounding must not decide between two distances in one direction.
        let off_degrees = (cosine.clamp(-1.0, 1.0).acos().to_degrees() * 100.0).round() / 100.0;
        (index, off_degrees, (distance * 1e3).round())
    });
    let best = ranked.min_by(|a, b| a.1.total_cmp(&b.1).then(b.2.total_cmp(&a.2)));
    best.map_or((0, 0.0), |(index, off_degrees, _)| (index, off_degrees))
}

/// The text of the attribute with this name, if there is one.
fn text(attributes: &[Attribute], name: &str) -> Result<Option<String>> {
    let Some(attribute) = attributes.iter().find(|it| it.name == name) else { return Ok(None) };
    let text = attribute.read_string().ok().context(DAMAGED)?;
    Ok(Some(text.trim_matches(['\0', ' ']).into()))
}

/// All the numbers of a dataset that stores them as `T`.
fn numbers<T: H5Type>(dataset: &Dataset, widen: fn(T) -> f64) -> Option<Vec<f64>> {
    Some(dataset.read_array::<T>().ok()?.into_iter().map(widen).collect())
}

/// Whether no chunk of a dataset is missing. One that is would be read as zeros.
fn is_whole(dataset: &Dataset) -> bool {
    let Some(chunk_shape) = dataset.chunks() else { return true };
    let lengths = dataset.shape().iter().zip(chunk_shape);
    let wanted: u64 = lengths.map(|(len, chunk)| len.div_ceil(chunk.max(1).into())).product();
    dataset.iter_chunks().is_ok_and(|chunks| chunks.count() as u64 >= wanted)
}

impl Variable {
    /// Reads a variable that has at least one value, and in which every value was written.
    fn read(hdf: &Hdf5File, name: &str) -> Result<Self> {
        let unreadable = || format!("its {name} cannot be read: {DAMAGED}");
        let dataset = hdf.dataset(name).ok().with_context(unreadable)?;
        let count = dataset.num_elements().ok().with_context(unreadable)?;
        check_memory(count.saturating_mul(size_of::<f64>() as u64))?;
        let values = match dataset.dtype() {
            Datatype::FloatingPoint { size: 8, .. } => numbers::<f64>(&dataset, f64::from),
            Datatype::FloatingPoint { size: 4, .. } => numbers::<f32>(&dataset, f64::from),
            Datatype::FixedPoint { size: 4, .. } => numbers::<i32>(&dataset, f64::from),
            _ => numbers::<i64>(&dataset, |number| number as f64),
        };
        let is_written = |values: &Vec<f64>| {
            let is_plausible = values.iter().all(|value| value.abs() < LARGEST_VALUE);
            !values.is_empty() && is_plausible && is_whole(&dataset)
        };
        let coordinates = text(&dataset.attributes(), "Type").with_context(unreadable)?;
        let is_spherical = match &coordinates.unwrap_or_default().to_lowercase()[..] {
            "spherical" => true,
            "cartesian" => false,
            // The sources' degrees must not be read as metres.
            "" if name != "SourcePosition" => false,
            _ => bail!("its {name} is neither cartesian nor spherical; set its Type to either"),
        };
        Ok(Self {
            shape: dataset.shape().iter().map(|&len| len as usize).collect(),
            values: values.filter(is_written).with_context(unreadable)?,
            is_spherical,
        })
    }

    /// The variable's rows as places: ahead, to the left, and up. A radius of 0 counts as `zero_radius`.
    fn points(&self, zero_radius: f64) -> Vec<[f64; 3]> {
        let cartesian = |&[azimuth, elevation, distance]: &[f64; 3]| {
            let (azimuth, elevation) = (azimuth.to_radians(), elevation.to_radians());
            let distance = if distance == 0.0 { zero_radius } else { distance };
            let level = distance * elevation.cos();
            [level * azimuth.cos(), level * azimuth.sin(), distance * elevation.sin()]
        };
        let rows = self.values.as_chunks().0.iter();
        rows.map(|row| if self.is_spherical { cartesian(row) } else { *row }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn places(values: &[f64], is_spherical: bool) -> Variable {
        Variable { shape: vec![values.len() / 3, 3], values: values.into(), is_spherical }
    }

    #[test]
    fn directions_count_from_the_listener_and_need_no_radius() {
        let in_room = places(&[3.0, 3.0, 1.2, 2.0, 4.0, 1.2], false);
        let no_radius = places(&[0.0, 0.0, 0.0, 90.0, 0.0, 0.0], true);
        for sources in [
            seen_from(Some(&places(&[2.0, 3.0, 1.2], false)), &in_room),
            seen_from(Some(&places(&[0.0; 3], true)), &no_radius),
            seen_from(None, &no_radius),
        ] {
            assert_eq!(nearest(&sources, 90_f64.to_radians()), (1, 0.0));
        }
    }
}
