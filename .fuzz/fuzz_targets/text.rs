//! Any text must give an error, or finite taps in channels of one length.

#![no_main]

use irfilter::internal::formats::{Purpose, parse};
use irfilter::internal::impulse::{Effect, Recipe};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An include with an absolute path would read this machine's files.
    let text: Vec<_> =
        bytes.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase).collect();
    if text.windows(7).any(|word| word == b"include")
        && text.iter().any(|byte| b"/\\".contains(byte))
    {
        return;
    }
    for purpose in [Purpose::Room, Purpose::Design] {
        let _ = parse(bytes, "no such folder/fuzz.txt", purpose);
    }
    let _ = parse(bytes, "no such folder/fuzz.feq", Purpose::Filter);
    let Ok(chain) = parse(bytes, "no such folder/fuzz.txt", Purpose::Filter) else { return };
    // Designing a curve, or a long delay, would leave time for few runs.
    let is_slow = |effect: &Effect| matches!(effect, Effect::Curve(_) | Effect::Delay(_));
    let is_quick = !chain.steps.iter().any(|step| is_slow(&step.effect));
    let recipe = Recipe::plain(vec![chain]);
    recipe.routings();
    if is_quick && let Ok(matrix) = recipe.preview(recipe.own_rate_hz().unwrap_or(8000), 2) {
        let response = matrix.response;
        assert!(response.frames() > 0);
        for taps in &response.channels {
            assert!(taps.len() == response.frames() && taps.iter().all(|tap| tap.is_finite()));
        }
    }
});
