//! A head's impulse responses in the SOFA format (AES69), which is netCDF in HDF5.
//!
//! It is read with the HDF5 layer of the `sofar` crate. The layer above that would round the taps
//! to `f32`, needs to be told the file's own rate, and only logs what it finds wrong.

use super::request::File;
use crate::audio::check_rate;
use crate::impulse::chain::{Chain, Effect, FilterKind, HeadResponses};
use crate::impulse::response::{ImpulseResponse, check_room};
use anyhow::{Context, Result, bail, ensure};
use sofar::hdf::{DataObject, ParsedHdf};
use std::io::Read;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The crate also unpacks no array that is larger.
const MAX_BYTES: u64 = 256 << 20;
const DAMAGED: &str = "it is damaged, or a kind of SOFA file that is not read; fetch it again, or save it as SimpleFreeFieldHRIR";
/// A measured direction further than this from a speaker's is worth a note.
const NEAR_DEGREES: f64 = 20.0;
/// No measured head gives a larger tap, but a misread number may.
const LARGEST_TAP: f64 = 1e6;

/// An array of the file.
struct Variable {
    shape: Vec<usize>,
    values: Vec<f64>,
    is_spherical: bool,
}

pub fn read(file: &mut File<'_>) -> Result<Option<Chain>> {
    if !file.has(0, SIGNATURE) {
        ensure!(file.request.place.extension() != "sofa" || file.has(0, b"RIFF"), DAMAGED);
        return Ok(None);
    }
    let (source, mut bytes) = (file.take_source(), Vec::new());
    let too_large =
        "it is past the limit of 256 MiB for a SOFA file; take one with fewer directions";
    let known_bytes = source.total_bytes().unwrap_or(0);
    ensure!(known_bytes <= MAX_BYTES, too_large);
    crate::memory::check(4 * known_bytes, "reading it", "take a file with fewer directions")?;
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes).context("it cannot be read")?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, too_large);

    // The crate panics on some damaged files.
    let name = &file.request.name;
    let head = std::panic::catch_unwind(|| head(&bytes, name)).ok().context(DAMAGED)??;
    Ok(Some(Chain::of(FilterKind::Head, name, Effect::Head(head))))
}

fn head(bytes: &[u8], name: &str) -> Result<HeadResponses> {
    let hdf = &sofar::hdf::parse_with_children(bytes).ok().context(DAMAGED)?;
    ensure!(
        attribute(&hdf.root, "Conventions") == Some("SOFA"),
        "it is HDF5 or netCDF, but no SOFA file; give a head's responses as SOFA, or taps as WAV"
    );
    let other_kind = "it holds no impulse responses for two ears; take a SOFA file of the convention SimpleFreeFieldHRIR";
    ensure!(attribute(&hdf.root, "DataType").is_none_or(|kind| kind == "FIR"), other_kind);
    let taps = Variable::read(hdf, "Data.IR")?;
    let [measurements, 2, frames] = taps.shape[..] else { bail!(other_kind) };
    ensure!(taps.values.iter().all(|tap| tap.abs() < LARGEST_TAP), DAMAGED);
    let ahead = |view: &[f64; 3]| view[0] > 0.0 && view[1].hypot(view[2]) < 1e-3 * view[0];
    let listener =
        hdf.get_child("ListenerPosition").map(|_| Variable::read(hdf, "ListenerPosition"));
    let listener = listener.transpose()?;
    let sources = seen_from(listener.as_ref(), &Variable::read(hdf, "SourcePosition")?);
    ensure!(
        sources.len() == measurements
            && Variable::read(hdf, "ListenerView")?.points(0.0).iter().all(ahead),
        "its head turns, in place of the source; take a SOFA file of the convention SimpleFreeFieldHRIR"
    );
    let rates = Variable::read(hdf, "Data.SamplingRate")?.values;
    let rate_hz = rates[0].round() as u32;
    ensure!(rates.iter().all(|&rate| rate == rates[0]), DAMAGED);
    check_rate(rate_hz)?;
    // In frames, for each ear of all measurements or of each.
    let delays = Variable::read(hdf, "Data.Delay")?.values;
    ensure!(
        [2, 2 * measurements].contains(&delays.len()) && delays.iter().all(|&delay| delay >= 0.0),
        DAMAGED
    );

    let mut ears = Vec::new();
    for azimuth in HeadResponses::AZIMUTHS_DEGREES {
        let (measurement, miss_degrees) = nearest(&sources, f64::from(azimuth).to_radians());
        if miss_degrees > NEAR_DEGREES {
            log::info!("{name}: the nearest direction to {azimuth}° is {miss_degrees:.0}° from it");
        }
        for row in [2 * measurement, 2 * measurement + 1] {
            let own = taps.values[row * frames..][..frames].to_vec();
            let mut ear = ImpulseResponse::new(vec![own], Some(rate_hz));
            let delay_frames = delays[row % delays.len()].round() as usize;
            check_room(
                delay_frames.saturating_add(frames) as u64,
                2 * HeadResponses::AZIMUTHS_DEGREES.len(),
            )?;
            ear.delay(delay_frames)?;
            ears.push(ear);
        }
    }
    Ok(HeadResponses { response: ImpulseResponse::stack(ears)? })
}

/// Both are given as places in the room. A source with no distance still has its direction.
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
        let miss_degrees = (cosine.clamp(-1.0, 1.0).acos().to_degrees() * 100.0).round() / 100.0;
        (index, miss_degrees, (distance * 1e3).round())
    });
    let best = ranked.min_by(|a, b| a.1.total_cmp(&b.1).then(b.2.total_cmp(&a.2)));
    best.map_or((0, 0.0), |(index, miss_degrees, _)| (index, miss_degrees))
}

fn attribute<'a>(object: &'a DataObject, name: &str) -> Option<&'a str> {
    object.parsed_attributes.iter().find(|attribute| attribute.name == name)?.value.as_deref()
}

impl Variable {
    /// It has at least one value, and all are finite.
    fn read(hdf: &ParsedHdf<'_>, name: &str) -> Result<Self> {
        let variable =
            hdf.get_child(name).and_then(Result::ok).and_then(|object| Self::of(&object));
        variable.with_context(|| format!("its {name} cannot be read: {DAMAGED}"))
    }

    fn of(object: &DataObject) -> Option<Self> {
        const FLOATS: u8 = 1;
        const BIG_ENDIAN: u32 = 1;
        let (kind, bytes) = (object.dt, &object.data);
        let values: Vec<f64> = match (kind.class_and_version & 0xf, kind.size) {
            _ if kind.class_bit_field & BIG_ENDIAN != 0 => return None,
            (FLOATS, 8) => bytes.as_chunks().0.iter().map(|&raw| f64::from_le_bytes(raw)).collect(),
            (FLOATS, 4) => {
                bytes.as_chunks().0.iter().map(|&raw| f32::from_le_bytes(raw).into()).collect()
            }
            _ => return None,
        };
        let shape: Vec<_> = object.ds.dimension_size.iter().map(|&len| len as usize).collect();
        let count = shape.iter().try_fold(1_usize, |count, &len| count.checked_mul(len))?;
        let is_whole =
            count > 0 && values.len() == count && values.iter().all(|value| value.is_finite());
        // Degrees must not be read as metres because their kind cannot be read.
        let is_spherical = match object.parsed_attributes.iter().find(|it| it.name == "Type") {
            Some(kind) => kind.value.as_deref()?.trim().eq_ignore_ascii_case("spherical"),
            None => false,
        };
        is_whole.then_some(Self { shape, values, is_spherical })
    }

    /// Its rows as places: ahead, to the left, and up. A radius of 0 counts as `zero_radius`.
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
