//! Stored samples to planar floats, in bulk.

use crate::audio::SampleFormat;
use crate::simd::{Planar, Sample, SimdLevel, vectorized};
use audio_codec_algorithms::{decode_alaw, decode_ulaw};

/// Samples are converted and sorted into channels in strips that stay in the first-level cache.
pub const STRIP_SAMPLES: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// Reads up to eight bytes as an unsigned integer.
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

/// How an input's samples are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Signed {
        bytes: usize,
        order: ByteOrder,
    },
    Float {
        bytes: usize,
        order: ByteOrder,
    },
    Unsigned8,
    /// ALSA's S24_LE, which arecord writes as it is.
    Low24In32,
    ALaw,
    MuLaw,
}

impl From<SampleFormat> for Encoding {
    fn from(format: SampleFormat) -> Self {
        let bytes = format.bytes();
        let order = ByteOrder::Little;
        if format.is_float() { Self::Float { bytes, order } } else { Self::Signed { bytes, order } }
    }
}

impl Encoding {
    pub fn bytes(self) -> usize {
        match self {
            Self::Signed { bytes, .. } | Self::Float { bytes, .. } => bytes,
            Self::Low24In32 => 4,
            Self::Unsigned8 | Self::ALaw | Self::MuLaw => 1,
        }
    }

    pub fn value(self, sample: &[u8]) -> f64 {
        let left_justified =
            |bits: u64, bytes: usize| (bits << (64 - 8 * bytes)) as i64 as f64 / 2_f64.powi(63);
        match self {
            Self::Signed { bytes, order } => left_justified(order.unsigned(sample), bytes),
            Self::Float { bytes: 4, order } => f32::from_bits(order.unsigned(sample) as u32).into(),
            Self::Float { order, .. } => f64::from_bits(order.unsigned(sample)),
            Self::Unsigned8 => left_justified(u64::from(sample[0] ^ 0x80), 1),
            Self::Low24In32 => left_justified(ByteOrder::Little.unsigned(sample), 3),
            Self::ALaw => f64::from(decode_alaw(sample[0])) / 32768.0,
            Self::MuLaw => f64::from(decode_ulaw(sample[0])) / 32768.0,
        }
    }
}

/// Fills the start of each row of `planar` from whole frames of `bytes`. Samples that are not
/// finite become zero, and their count is returned.
pub fn decode<T: Sample>(encoding: Encoding, bytes: &[u8], planar: &mut Planar<T>) -> u64 {
    decode_at(encoding, bytes, planar, 0)
}

/// Like `decode`, but fills each row from `first_frame` on.
pub fn decode_at<T: Sample>(
    encoding: Encoding,
    bytes: &[u8],
    planar: &mut Planar<T>,
    first_frame: usize,
) -> u64 {
    let channels = planar.rows().len();
    let strip_frames = (STRIP_SAMPLES / channels) & !15;
    let mut strip = Planar::<T>::zeroed(1, STRIP_SAMPLES);
    let mut non_finite = 0;
    vectorized!(SimdLevel::best(), _ => {
        for (index, bytes) in bytes.chunks(strip_frames * channels * encoding.bytes()).enumerate() {
            let samples = &mut strip.row_mut(0)[..bytes.len() / encoding.bytes()];
            non_finite += u64::from(convert(encoding, bytes, samples));
            deinterleave(samples, planar, first_frame + index * strip_frames);
        }
    });
    non_finite
}

#[inline(always)]
fn convert<T: Sample>(encoding: Encoding, bytes: &[u8], samples: &mut [T]) -> u32 {
    use ByteOrder::Little;
    let scale = T::nearest(2_f64.powi(-31));
    match encoding {
        Encoding::Signed { bytes: 2, order: Little } => each(bytes, samples, |[a, b]| {
            T::nearest_to_integer(i32::from(u16::from_le_bytes([a, b])) << 16) * scale
        }),
        Encoding::Signed { bytes: 3, order: Little } => each(bytes, samples, |[a, b, c]| {
            T::nearest_to_integer(i32::from_le_bytes([0, a, b, c])) * scale
        }),
        Encoding::Signed { bytes: 4, order: Little } => {
            each(bytes, samples, |raw| T::nearest_to_integer(i32::from_le_bytes(raw)) * scale)
        }
        Encoding::Float { bytes: 4, order: Little } => {
            each(bytes, samples, |raw| T::nearest(f32::from_le_bytes(raw).into()))
        }
        Encoding::Float { bytes: 8, order: Little } => {
            each(bytes, samples, |raw| T::nearest(f64::from_le_bytes(raw)))
        }
        _ => {
            for (sample, raw) in samples.iter_mut().zip(bytes.chunks_exact(encoding.bytes())) {
                *sample = T::nearest(encoding.value(raw));
            }
        }
    }
    let mut non_finite = 0;
    if matches!(encoding, Encoding::Float { .. }) {
        for sample in samples {
            non_finite += u32::from(!sample.finite());
            *sample = sample.cleaned();
        }
    }
    non_finite
}

#[inline(always)]
fn each<T, const BYTES: usize>(bytes: &[u8], samples: &mut [T], value: impl Fn([u8; BYTES]) -> T) {
    for (sample, &raw) in samples.iter_mut().zip(bytes.as_chunks().0) {
        *sample = value(raw);
    }
}

#[inline(always)]
fn deinterleave<T: Sample>(samples: &[T], planar: &mut Planar<T>, start: usize) {
    let channels = planar.rows().len();
    let mut rows = planar.rows_mut().map(|row| &mut row[start..][..samples.len() / channels]);
    if channels == 1
        && let Some(mono) = rows.next()
    {
        mono.copy_from_slice(samples);
    } else if channels == 2
        && let (Some(left), Some(right)) = (rows.next(), rows.next())
    {
        for ((left, right), frame) in left.iter_mut().zip(right).zip(samples.as_chunks::<2>().0) {
            [*left, *right] = *frame;
        }
    }
    for (channel, row) in rows.enumerate() {
        for (sample, frame) in row.iter_mut().zip(samples.chunks_exact(channels)) {
            *sample = frame[channel];
        }
    }
}
