//! What more Toom–Cook slices gain in time and lose in digits, on a product of two equal lengths.

#[path = "../tests/support/reference.rs"]
mod reference;
mod support;

use irfilter::{Convolver, Method, Options};

const TAPS: usize = 16_384;

fn main() {
    let (mut signal, taps) = (reference::noise(TAPS, 1), reference::noise(TAPS, 2));
    let expected = reference::convolve(&signal, &taps);
    signal.resize(2 * TAPS, 0.0);
    let methods: Vec<_> = [Method::Direct, Method::Karatsuba]
        .into_iter()
        .chain((2..=8).map(Method::Toom))
        .chain([Method::Fft])
        .collect();
    let (mut errors_db, mut runs) = (Vec::new(), Vec::new());
    for &method in &methods {
        let mut convolver =
            Convolver::with_options(&[&taps], 1, Options::default().method(method)).unwrap();
        let (signal, mut output) = (&signal, vec![0.0; 2 * TAPS]);
        convolver.process(&[signal], &mut [&mut output]).unwrap();
        errors_db.push(reference::error_db(
            &output[convolver.latency_frames()..][..TAPS],
            &expected[..TAPS],
        ));
        runs.push(move || {
            convolver.process(&[&signal[..TAPS]], &mut [&mut output[..TAPS]]).unwrap()
        });
    }
    let seconds = support::race(
        41,
        &mut runs.iter_mut().map(|run| run as &mut dyn FnMut()).collect::<Vec<_>>(),
    );
    println!(
        "{TAPS} frames by {TAPS} taps, f64\n{:>10} {:>8} {:>18} {:>9}",
        "method", "ms", "speed over direct", "error dB"
    );
    for ((method, time), error_db) in methods.iter().zip(&seconds).zip(errors_db) {
        println!("{method:>10} {:>8.2} {:>17.1}x {error_db:>9.0}", time * 1e3, seconds[0] / time);
    }
}
