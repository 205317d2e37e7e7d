//! Our convolver beside the fft-convolver crate, mono `f32`.

mod support;

use fft_convolver::{FFTConvolver, TwoStageFFTConvolver};
use irfilter::{Convolver, Method, Options};
use std::time::Instant;
use support::{noise, quantile};

const SIGNAL_FRAMES: usize = 1 << 20;
const LIVE_CALL_FRAMES: usize = 64;
const ROUNDS: usize = 7;

type Filter = Box<dyn FnMut(&[f32], &mut [f32])>;

#[derive(Clone, Copy)]
struct Timing {
    ns_per_sample: f64,
    slow_call_us: f64,
}

fn main() {
    let signal = noise(SIGNAL_FRAMES, 1);
    offline(&signal);
    live(&signal);
    short_calls(&signal);
    quiet(&signal);
}

fn offline(signal: &[f32]) {
    println!("Latency free: ns a sample, the peer at its best block size");
    println!("{:>8} {:>9} {:>14} {:>7}", "taps", "irfilter", "FFTConvolver", "ratio");
    for taps in [64, 4096, 144_000, 480_000] {
        let taps = noise(taps, 2);
        let mut filters = vec![ours(&taps, usize::MAX)];
        let whole = taps.len().next_power_of_two();
        filters.extend(
            [whole / 8, whole / 4, whole / 2, whole, whole * 4]
                .map(|block| uniform_peer(&taps, block)),
        );
        let timings = measure(&mut filters, &[signal], SIGNAL_FRAMES);
        let (ours, peer) = (timings[0].ns_per_sample, fastest(&timings[1..]).ns_per_sample);
        println!("{:>8} {ours:>9.2} {peer:>14.2} {:>6.1}x", taps.len(), peer / ours);
    }
}

fn live(signal: &[f32]) {
    println!(
        "\nNo latency, calls of {LIVE_CALL_FRAMES} frames, beside TwoStageFFTConvolver at its best tail size"
    );
    println!("{:>8} {:>28} {:>34}", "", "ns a sample", "99.9th percentile call, us");
    println!(
        "{:>8} {:>12} {:>7} {:>7} {:>18} {:>7} {:>7}",
        "taps", "irfilter", "peer", "ratio", "irfilter", "peer", "ratio"
    );
    for taps in [144_000, 480_000] {
        let taps = noise(taps, 2);
        let mut filters = vec![ours(&taps, 0)];
        filters.extend([1024, 2048, 4096, 8192, 16_384].map(|tail| two_stage_peer(&taps, tail)));
        let timings = measure(&mut filters, &[signal], LIVE_CALL_FRAMES);
        let (ours, peer) = (timings[0], fastest(&timings[1..]));
        let cpu = [ours.ns_per_sample, peer.ns_per_sample, peer.ns_per_sample / ours.ns_per_sample];
        let call = [ours.slow_call_us, peer.slow_call_us, peer.slow_call_us / ours.slow_call_us];
        print!("{:>8} {:>12.1} {:>7.1} {:>6.1}x", taps.len(), cpu[0], cpu[1], cpu[2]);
        println!(" {:>18.1} {:>7.1} {:>6.1}x", call[0], call[1], call[2]);
    }
}

fn short_calls(signal: &[f32]) {
    println!("\nThe direct sum over 4,096 taps: a sample's cost over that in calls of 128 frames");
    let direct = |call_frames: usize| -> Filter {
        let options = Options::default().method(Method::Direct);
        let mut convolver = Convolver::with_options(&[noise(4096, 2)], 1, options).unwrap();
        Box::new(move |input, output| {
            for (input, output) in input.chunks(call_frames).zip(output.chunks_mut(call_frames)) {
                convolver.process(&[input], &mut [output]).unwrap();
            }
        })
    };
    // Each length divides this.
    let (lengths, frames) = ([128, 16, 32, 48, 100], 9600);
    let timings = measure(&mut lengths.map(direct), &[&signal[..20 * frames]], frames);
    for (call_frames, timing) in lengths.iter().zip(&timings) {
        let ns = timing.ns_per_sample;
        println!("{call_frames:>8} {ns:>7.1} ns {:>6.2}x", ns / timings[0].ns_per_sample);
    }
}

fn quiet(signal: &[f32]) {
    println!("\nTime over that of noise, with a decaying filter of 144,000 taps");
    // Both fade through the whole subnormal range.
    let decaying = |values: &[f32]| -> Vec<f32> {
        values
            .iter()
            .enumerate()
            .map(|(n, value)| value * 1e-45_f64.powf(n as f64 / values.len() as f64) as f32)
            .collect()
    };
    let subnormal: Vec<_> = signal.iter().map(|sample| sample * 1e-39).collect();
    let barely_kept: Vec<_> = signal.iter().map(|sample| sample * 1e-17).collect();
    let taps = noise(144_000, 2);
    for (name, latency) in [("latency free", usize::MAX), ("no latency", 0)] {
        let mut filters = vec![ours(&taps, latency)];
        filters.extend((0..3).map(|_| ours(&decaying(&taps), latency)));
        let timings =
            measure(&mut filters, &[signal, &decaying(signal), &subnormal, &barely_kept], 256);
        let [fading, subnormal, faint] =
            [1, 2, 3].map(|index| timings[index].ns_per_sample / timings[0].ns_per_sample);
        println!(
            "{name:>14}: fading input {fading:.2}x, subnormal input {subnormal:.2}x, input at -340 dB {faint:.2}x"
        );
    }
}

/// Medians over rounds in which the filters take turns. The signals are dealt out in turn.
fn measure(filters: &mut [Filter], signals: &[&[f32]], call_frames: usize) -> Vec<Timing> {
    let mut output = vec![0.0; call_frames];
    let mut rounds = vec![(Vec::new(), Vec::new()); filters.len()];
    for _ in 0..ROUNDS {
        for ((filter, (totals, slow_calls)), signal) in
            filters.iter_mut().zip(&mut rounds).zip(signals.iter().cycle())
        {
            let timed = |call| {
                let start = Instant::now();
                filter(call, &mut output);
                start.elapsed().as_secs_f64()
            };
            let mut seconds: Vec<_> = signal.chunks_exact(call_frames).map(timed).collect();
            totals.push(seconds.iter().sum::<f64>() * 1e9 / signal.len() as f64);
            slow_calls.push(quantile(&mut seconds, 0.999) * 1e6);
        }
    }
    let medians = |(totals, slow_calls): &mut (Vec<f64>, Vec<f64>)| Timing {
        ns_per_sample: quantile(totals, 0.5),
        slow_call_us: quantile(slow_calls, 0.5),
    };
    rounds.iter_mut().map(medians).collect()
}

fn fastest(timings: &[Timing]) -> Timing {
    *timings.iter().min_by(|a, b| a.ns_per_sample.total_cmp(&b.ns_per_sample)).unwrap()
}

fn ours(taps: &[f32], max_latency_frames: usize) -> Filter {
    let options = Options::default().max_latency_frames(max_latency_frames);
    let mut convolver = Convolver::with_options(&[taps], 1, options).unwrap();
    Box::new(move |input, output| convolver.process(&[input], &mut [output]).unwrap())
}

fn uniform_peer(taps: &[f32], block_frames: usize) -> Filter {
    let mut peer = FFTConvolver::default();
    peer.init(block_frames, taps).unwrap();
    Box::new(move |input, output| peer.process(input, output).unwrap())
}

fn two_stage_peer(taps: &[f32], tail_frames: usize) -> Filter {
    let mut peer = TwoStageFFTConvolver::default();
    peer.init(LIVE_CALL_FRAMES, tail_frames, taps).unwrap();
    Box::new(move |input, output| peer.process(input, output).unwrap())
}
