//! Any text must give an error, or finite taps in channels of one length.

#![no_main]

use irfilter::internal::audio::Place;
use irfilter::internal::impulse::{Effect, Filter, IrSource, Recipe, Wanted, parse_curves};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An include with an absolute path would read this machine's files.
    let text: Vec<_> =
        bytes.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase).collect();
    if text.windows(7).any(|word| word == b"include")
        && text.iter().any(|byte| b"/\\".contains(byte))
    {
        return;
    }
    let place = Place::Path("no such folder/fuzz.txt".into());
    let _ = parse_curves(bytes, &place, Wanted::Measurement);
    let no_file = |_: &_| Err(std::io::Error::other("no files here").into());
    let Ok(filter) = Filter::parse(bytes, &place, &mut Vec::new(), &no_file) else { return };
    // Designing a curve, or a long delay, would leave time for few runs.
    let is_quick = match &filter {
        Filter::Taps(_) => true,
        Filter::Curves(_) => false,
        Filter::Equaliser(equaliser) => equaliser
            .steps()
            .iter()
            .all(|step| matches!(step.effect, Effect::Gain { .. } | Effect::Band(_))),
    };
    let recipe = Recipe::plain(IrSource::Loaded(vec![filter]), "fuzz".into());
    if is_quick && let Ok(response) = recipe.edited(recipe.own_rate_hz().unwrap_or(8000)) {
        assert!(response.frames() > 0);
        for taps in &response.channels {
            assert!(taps.len() == response.frames() && taps.iter().all(|tap| tap.is_finite()));
        }
    }
});
