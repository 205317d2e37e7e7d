//! `Dft::forward` beside rustfft. Both transform zeros, which take as long as any other values and
//! do not grow with each round.

mod support;

use irfilter::{Complex, Dft, Sample};
use rustfft::{FftNum, FftPlanner};
use std::hint::black_box;

fn main() {
    println!("Forward DFT in place: microseconds, and speed over rustfft");
    println!(
        "{:>8} {:>9} {:>9} {:>6} {:>9} {:>9} {:>6}",
        "points", "f32", "rustfft", "", "f64", "rustfft", ""
    );
    for len in (10..=18).map(|bits| 1 << bits) {
        println!("{len:>8} {} {}", row::<f32>(len), row::<f64>(len));
    }
}

fn row<T: Sample + FftNum>(len: usize) -> String {
    let (mut dft, peer) = (Dft::<T>::new(len), FftPlanner::<T>::new().plan_fft_forward(len));
    let [mut ours, mut theirs] = [(); 2].map(|()| vec![Complex::default(); len]);
    let mut scratch = vec![Complex::default(); peer.get_inplace_scratch_len()];
    let seconds = support::race(
        21,
        &mut [&mut || dft.forward(black_box(&mut ours)), &mut || {
            peer.process_with_scratch(black_box(&mut theirs), &mut scratch)
        }],
    );
    format!("{:>9.2} {:>9.2} {:>5.2}x", seconds[0] * 1e6, seconds[1] * 1e6, seconds[1] / seconds[0])
}
