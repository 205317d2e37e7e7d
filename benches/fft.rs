//! Our FFT beside realfft: real samples to a spectrum and back, in `f32`.
//!
//! Each goes round through one signal and one spectrum. Both hold zeros, which take as long as any
//! other values and do not grow with each unscaled round.

mod support;

use irfilter::internal::engine::{Fft, Planar, SimdLevel};
use std::hint::black_box;

fn main() {
    let mut levels = SimdLevel::available();
    levels.retain(|level| level.name() != "sse4.2");
    println!("FFT, forward plus inverse: microseconds, and speed over realfft");
    print!("{:>8} {:>9}", "length", "realfft");
    levels.iter().for_each(|level| print!(" {:>16}", level.name()));
    println!();
    for len in (10..=17).map(|bits| 1 << bits) {
        let mut runs = vec![realfft_round_trip(len)];
        runs.extend(levels.iter().map(|&level| our_round_trip(len, level)));
        let mut contestants: Vec<_> =
            runs.iter_mut().map(|run| &mut **run as &mut dyn FnMut()).collect();
        let seconds = support::race(21, &mut contestants);
        print!("{len:>8} {:>9.2}", seconds[0] * 1e6);
        seconds[1..]
            .iter()
            .for_each(|ours| print!(" {:>9.2} {:>5.2}x", ours * 1e6, seconds[0] / ours));
        println!();
    }
}

fn our_round_trip(len: usize, level: SimdLevel) -> Box<dyn FnMut()> {
    let fft = Fft::<f32>::new(len, level);
    let (mut samples, mut spectrum) = (Planar::zeroed(1, len), Planar::zeroed(1, len));
    Box::new(move || {
        fft.forward(black_box(samples.row(0)), spectrum.row_mut(0));
        fft.inverse(spectrum.row_mut(0), black_box(samples.row_mut(0)));
    })
}

fn realfft_round_trip(len: usize) -> Box<dyn FnMut()> {
    let mut planner = realfft::RealFftPlanner::<f32>::new();
    let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
    let (mut samples, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
    let mut scratch = [forward.make_scratch_vec(), inverse.make_scratch_vec()];
    Box::new(move || {
        forward
            .process_with_scratch(black_box(&mut samples), &mut spectrum, &mut scratch[0])
            .unwrap();
        inverse
            .process_with_scratch(&mut spectrum, black_box(&mut samples), &mut scratch[1])
            .unwrap();
    })
}
