//! Any text must give an error, or finite taps in channels of one length.

#![no_main]

use irfilter::internal::impulse::{Points, parse_taps};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(response) = parse_taps(bytes, "fuzz") {
        assert!(response.frames() > 0);
        for taps in &response.channels {
            assert!(taps.len() == response.frames() && taps.iter().all(|tap| tap.is_finite()));
        }
    }
    let _ = Points::parse(bytes);
});
