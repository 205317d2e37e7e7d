//! Our WAV reader, from a file and from a pipe, must end, and never find more audio than bytes.

#![no_main]

use irfilter::internal::audio::{AudioReader, Source};
use std::io::Cursor;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Other containers and ADPCM are symphonia's, whose panics the reader catches but the fuzzer
    // does not.
    let is_wav =
        [b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff"].iter().any(|magic| bytes.starts_with(*magic));
    if !is_wav || is_adpcm(bytes) {
        return;
    }
    for source in [Source::memory(bytes.to_vec()), Source::pipe(Cursor::new(bytes.to_vec()))] {
        let Ok(mut reader) = AudioReader::without_ffmpeg(source) else { continue };
        let (mut frames, mut total_bytes) = (vec![0; 64 * reader.frame_bytes()], 0);
        while let Ok(count @ 1..) = reader.read(&mut frames) {
            total_bytes += count * reader.frame_bytes();
            assert!(total_bytes < bytes.len());
        }
    }
});

/// Whether any format chunk has an ADPCM tag where RIFF or W64, plain or extensible, would keep it.
fn is_adpcm(bytes: &[u8]) -> bool {
    let chunks = (0..bytes.len()).map(|at| &bytes[at..]).filter(|rest| rest.starts_with(b"fmt "));
    let mut tags = chunks.flat_map(|chunk| [8, 24, 32, 34, 48, 50].map(|at| chunk.get(at..at + 2)));
    tags.any(|tag| matches!(tag, Some([0x02 | 0x11, 0] | [0, 0x02 | 0x11])))
}
