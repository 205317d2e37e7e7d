//! What the tests of each format read with.

use super::{AudioReader, Flaw, Source, Spec, decode};
use crate::simd::Planar;
use anyhow::Result;
use std::io::Cursor;

#[derive(Debug)]
pub struct Whole {
    pub spec: Spec,
    pub samples: Vec<f64>,
    pub flaw: Option<Flaw>,
}

pub fn read_all(source: Source) -> Result<Whole> {
    let mut reader = AudioReader::without_ffmpeg(source)?;
    let (info, frame_bytes) = (reader.info, reader.frame_bytes());
    let (mut bytes, mut planar, mut samples) =
        (vec![0; 100 * frame_bytes], Planar::zeroed(info.spec.channels, 100), Vec::new());
    loop {
        let frames = reader.read(&mut bytes)?;
        decode(info.encoding, &bytes[..frames * frame_bytes], &mut planar);
        samples
            .extend((0..frames).flat_map(|frame| planar.rows().map(move |row: &[f64]| row[frame])));
        if frames < 100 {
            return Ok(Whole { spec: info.spec, samples, flaw: reader.flaw() });
        }
    }
}

/// The same bytes as a file and as a pipe.
pub fn sources(bytes: &[u8]) -> [Source; 2] {
    [Source::memory(bytes.to_vec()), Source::pipe(Cursor::new(bytes.to_vec()))]
}
