//! Every method at every SIMD level, against the definition of convolution in `f64`.

mod crossfader;

use super::*;
use crate::reference::{self, error_db, noise};
use crate::simd::{Sample, SimdLevel};
use proptest::prelude::*;
use proptest::sample::select;
use std::ops::Range;

const F32_LIMIT_DB: f64 = -125.0;
const F64_LIMIT_DB: f64 = -280.0;

fn narrowed<T: Sample>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::nearest(value)).collect()
}

/// The frames of each call, with these `lengths` over and over. Zeros alone would never end.
fn cut_into(lengths: &[usize], frames: usize) -> impl Iterator<Item = Range<usize>> {
    let all_empty = lengths.iter().all(|&length| length == 0);
    let lengths = lengths.iter().copied().chain(all_empty.then_some(1)).cycle();
    lengths.scan(0, move |done, length| {
        let call = *done..frames.min(*done + length);
        *done = call.end;
        (call.start < frames).then_some(call)
    })
}

#[track_caller]
fn without_allocating(work: impl FnOnce()) {
    let allocations = allocation_counter::measure(work);
    assert_eq!((allocations.count_total, allocations.count_current), (0, 0));
}

/// The whole output, less the latency, with the stream cut into `calls` over and over.
fn stream<T: Sample>(
    convolver: &mut Convolver<T>,
    input: &[Vec<f64>],
    calls: &[usize],
) -> Vec<Vec<f64>> {
    let latency = convolver.latency_frames();
    let frames = input[0].len() + convolver.tail_frames() + latency;
    let mut input: Vec<Vec<T>> = input.iter().map(|channel| narrowed(channel)).collect();
    input.iter_mut().for_each(|channel| channel.resize(frames, T::ZERO));
    let mut output = vec![vec![T::ZERO; frames]; convolver.output_channels()];
    for call in cut_into(calls, frames) {
        let input: Vec<_> = input.iter().map(|channel| &channel[call.clone()]).collect();
        let mut output: Vec<_> =
            output.iter_mut().map(|channel| &mut channel[call.clone()]).collect();
        without_allocating(|| convolver.process(&input, &mut output).unwrap());
    }
    assert!(output.iter().flat_map(|channel| &channel[..latency]).all(|&sample| sample == T::ZERO));
    output
        .iter()
        .map(|channel| channel[latency..].iter().map(|sample| sample.widened()).collect())
        .collect()
}

fn mono_error_db<T: Sample>(
    signal: &[f64],
    taps: &[f64],
    expected: &[f64],
    options: Options,
    calls: &[usize],
) -> f64 {
    let mut convolver = Convolver::with_options(&[narrowed::<T>(taps)], 1, options).unwrap();
    error_db(&stream(&mut convolver, &[signal.to_vec()], calls)[0], expected)
}

fn lengths(max: usize) -> impl Strategy<Value = usize> {
    prop_oneof![select(vec![1, 2, 3, 61, 63, 64, 65, 127, 128, 129, 257, 1021, 1024, 1025]), 1..max]
}

fn call_lengths() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(prop_oneof![Just(0), lengths(3000)], 1..6)
}

fn fft_and_direct_options() -> impl Strategy<Value = Options> {
    let methods = select(vec![Method::Auto, Method::Direct, Method::Fft, Method::Partitioned]);
    let latencies = select(vec![0, 100, 300, 5000, usize::MAX]);
    let blocks = prop::option::weighted(0.3, 16..700_usize);
    (methods, latencies, blocks).prop_map(|(method, latency, block_frames)| Options {
        block_frames,
        ..Options::default().method(method).max_latency_frames(latency)
    })
}

proptest! {
    #![proptest_config(reference::seeded(200))]

    #[test]
    fn streams_equal_the_definition(
        frames in lengths(5000), taps in lengths(9000), calls in call_lengths(), options in fft_and_direct_options(),
    ) {
        let (signal, taps) = (noise(frames, 1), noise(taps, 2));
        let expected = reference::convolve(&signal, &taps);
        for simd in SimdLevel::available() {
            let options = Options { simd, ..options };
            prop_assert!(mono_error_db::<f32>(&signal, &taps, &expected, options, &calls) <= F32_LIMIT_DB);
            prop_assert!(mono_error_db::<f64>(&signal, &taps, &expected, options, &calls) <= F64_LIMIT_DB);
        }
    }

    #[test]
    fn calls_in_place_equal_the_definition_and_a_clone_goes_on_alike(
        taps in lengths(6000), calls in call_lengths(), options in fft_and_direct_options(), cloned_at in 0..6_usize,
    ) {
        let (signal, taps) = ([noise(2500, 31), noise(2500, 32)], noise(taps, 33));
        let expected = signal.each_ref().map(|signal| reference::convolve(signal, &taps));
        for simd in SimdLevel::available() {
            let mut convolver = Convolver::with_options(&[narrowed::<f32>(&taps)], 2, Options { simd, ..options }).unwrap();
            let (latency, mut sound) = (convolver.latency_frames(), signal.each_ref().map(|signal| narrowed::<f32>(signal)));
            sound.iter_mut().for_each(|channel| channel.resize(latency + expected[0].len(), 0.0));
            for (number, call) in cut_into(&calls, sound[0].len()).enumerate() {
                if number == cloned_at {
                    convolver = convolver.clone();
                }
                let mut channels = sound.each_mut().map(|channel| &mut channel[call.clone()]);
                without_allocating(|| convolver.process_in_place(&mut channels).unwrap());
            }
            for (actual, expected) in sound.iter().zip(&expected) {
                prop_assert!(error_db(&actual[latency..], expected) <= F32_LIMIT_DB);
            }
        }
    }

    #[test]
    fn with_a_usual_call_length_any_calls_equal_the_definition_with_the_same_latency(
        taps in lengths(20_000), usual in prop_oneof![select(vec![32, 64, 256, 441, 480, 2048]), 0..3000_usize],
        usual_calls in 0..9_usize, others in call_lengths(), options in fft_and_direct_options(),
    ) {
        let (signal, taps) = (noise(3000, 34), noise(taps, 35));
        let (expected, calls) = (reference::convolve(&signal, &taps), [vec![usual; usual_calls], others].concat());
        let latency = |options| Convolver::with_options(&[&taps], 1, options).unwrap().latency_frames();
        prop_assert_eq!(latency(options.usual_call_frames(usual)), latency(options));
        for simd in SimdLevel::available() {
            let options = Options { simd, ..options.usual_call_frames(usual) };
            prop_assert!(mono_error_db::<f32>(&signal, &taps, &expected, options, &calls) <= F32_LIMIT_DB);
            prop_assert!(mono_error_db::<f64>(&signal, &taps, &expected, options, &calls) <= F64_LIMIT_DB);
        }
    }

    #[test]
    fn sliced_methods_equal_the_definition(
        frames in lengths(2000), taps in lengths(3000), calls in call_lengths(),
        method in prop_oneof![Just(Method::Karatsuba), (2..=8_usize).prop_map(Method::Toom)],
        block_frames in prop::option::of(lengths(900).prop_map(|frames| frames + 20)),
        simd in select(SimdLevel::available()),
    ) {
        let (signal, taps) = (noise(frames, 3), noise(taps, 4));
        let options = Options { method, block_frames, simd, ..Options::default() };
        let expected = reference::convolve(&signal, &taps);
        prop_assert!(mono_error_db::<f64>(&signal, &taps, &expected, options, &calls) <= -110.0);
    }

    #[test]
    fn one_shot_products_equal_the_definition(a in lengths(6000), b in lengths(6000), exponent in -25..15) {
        let a: Vec<_> = noise(a, 5).iter().map(|value| value * 10_f64.powi(exponent)).collect();
        let b = noise(b, 6);
        let expected = reference::convolve(&a, &b);
        prop_assert!(error_db(&convolve(&a, &b), &expected) <= F64_LIMIT_DB);
        prop_assert!(error_db(&convolve(&narrowed::<f32>(&a), &narrowed(&b)), &expected) <= F32_LIMIT_DB);
    }

    #[test]
    fn matrices_sum_every_input_into_every_output(
        inputs in 1..4_usize, outputs in 1..4_usize, taps in lengths(2500), calls in call_lengths(),
        options in fft_and_direct_options(), usual in select(vec![0, 128]),
    ) {
        let options = options.usual_call_frames(usual);
        let signal: Vec<_> = (0..inputs).map(|seed| noise(700, seed as u64)).collect();
        let filters: Vec<_> = (0..inputs * outputs).map(|seed| noise(taps, 10 + seed as u64)).collect();
        let mut convolver = Convolver::with_options(&filters, inputs, options.routing(Routing::Matrix)).unwrap();
        for (output, actual) in stream(&mut convolver, &signal, &calls).iter().enumerate() {
            let mut expected = vec![0.0; actual.len()];
            for (input, signal) in signal.iter().enumerate() {
                let part = reference::convolve(signal, &filters[input * outputs + output]);
                expected.iter_mut().zip(part).for_each(|(sum, value)| *sum += value);
            }
            prop_assert!(error_db(actual, &expected) <= F64_LIMIT_DB);
        }
    }
}

#[test]
fn a_ten_second_hall_is_exact_at_every_latency() {
    let taps = noise(480_000, 7);
    // Few samples are not zero, which keeps the reference cheap.
    let mut signal = vec![0.0; 150_000];
    signal.iter_mut().step_by(997).zip(noise(200, 8)).for_each(|(sample, value)| *sample = value);
    let expected = reference::convolve(&signal, &taps);
    for simd in SimdLevel::available() {
        for latency in [0, 512, usize::MAX] {
            let options = Options { simd, ..Options::default().max_latency_frames(latency) };
            assert!(
                mono_error_db::<f32>(&signal, &taps, &expected, options, &[64, 509])
                    <= F32_LIMIT_DB
            );
            assert!(
                mono_error_db::<f64>(&signal, &taps, &expected, options, &[64, 509])
                    <= F64_LIMIT_DB
            );
        }
    }
}

#[test]
fn with_a_usual_call_length_a_hall_needs_no_direct_head_and_is_exact_to_130_db() {
    let (signal, taps) = (noise(2000, 36), noise(144_000, 37));
    let expected = reference::convolve(&signal, &taps);
    for usual in [64, 256, 480] {
        let options = Options::default().usual_call_frames(usual);
        let filters = Filters::<f32>::new(&[&taps], 1, Routing::Auto).unwrap();
        assert_eq!(Plan::new(&filters, options).unwrap().immediate_block_frames(), Some(usual));
        assert!(mono_error_db::<f32>(&signal, &taps, &expected, options, &[usual]) <= -130.0);
    }
}

#[test]
fn long_calls_pass_through_to_the_same_bits_as_short_ones() {
    for (taps, frames, latency) in
        [(40, 70_000, 5000), (3000, 70_000, 1024), (150_000, 600_000, 140_000)]
    {
        let filters = [noise(taps, 21), noise(taps, 22), noise(taps, 23), noise(taps, 24)];
        let signal = [noise(frames, 25), noise(frames, 26)];
        let options = Options::default().max_latency_frames(latency).method(if taps == 40 {
            Method::Fft
        } else {
            Method::Auto
        });
        let filters = filters.map(|taps| narrowed::<f32>(&taps));
        let mut convolver = Convolver::with_options(&filters, 2, options).unwrap();
        let in_short_calls = stream(&mut convolver, &signal, &[700]);
        convolver.reset();
        assert!(stream(&mut convolver, &signal, &[77, frames]) == in_short_calls, "{convolver:?}");
    }
}

#[test]
fn long_one_shot_products_equal_the_definition() {
    for (long, short) in [(700_001, 300_001), (150_000, 140_000), (1 << 20, 64), (100_000, 9)] {
        // Few samples are not zero, which keeps the reference cheap.
        let mut a = vec![0.0; long];
        a.iter_mut()
            .rev()
            .step_by(long / 100)
            .zip(noise(101, 27))
            .for_each(|(sample, value)| *sample = value);
        let b = noise(short, 28);
        let expected = reference::convolve(&a, &b);
        assert!(error_db(&convolve(&a, &b), &expected) <= F64_LIMIT_DB);
        assert!(
            error_db(&convolve(&narrowed::<f32>(&b), &narrowed(&a)), &expected) <= F32_LIMIT_DB
        );
    }
}

#[test]
fn all_methods_agree_on_3001_taps() {
    let (signal, taps) = (noise(10_000, 9), noise(3001, 10));
    let expected = reference::convolve(&signal, &taps);
    for method in
        [Method::Direct, Method::Karatsuba, Method::Toom(3), Method::Fft, Method::Partitioned]
    {
        let error = mono_error_db::<f32>(
            &signal,
            &taps,
            &expected,
            Options::default().method(method),
            &[128],
        );
        assert!(error <= F32_LIMIT_DB, "{method}: {error} dB");
    }
}

#[test]
fn the_latency_allowed_is_never_passed() {
    for taps in [1, 100, 5000, 200_000] {
        for allowed in [0, 1, 63, 64, 1000, 100_000] {
            let options = Options::default().max_latency_frames(allowed);
            assert!(
                Convolver::with_options(&[vec![1.0_f32; taps]], 2, options)
                    .unwrap()
                    .latency_frames()
                    <= allowed
            );
        }
    }
}

#[test]
fn reset_forgets_the_signal_and_keeps_the_filter() {
    let signal = [noise(3000, 11)];
    let mut convolver = Convolver::new(&[noise(20_000, 12)], 1).unwrap();
    let fresh = stream(&mut convolver, &signal, &[100]);
    convolver.process(&signal, &mut [vec![0.0; 3000]]).unwrap();
    convolver.reset();
    assert_eq!(stream(&mut convolver, &signal, &[100]), fresh);
}

#[test]
fn interleaved_calls_give_each_channel_its_own_filter() {
    let (left, right, filters) =
        (noise(2500, 13), noise(2500, 14), [noise(300, 15), noise(200, 16)]);
    let input: Vec<_> = left.iter().zip(&right).flat_map(|(&left, &right)| [left, right]).collect();
    let mut output = vec![0.0; input.len()];
    Convolver::new(&filters, 2).unwrap().process_interleaved(&input, &mut output).unwrap();
    for (channel, signal) in [left, right].iter().enumerate() {
        let actual: Vec<_> = output[channel..].iter().step_by(2).copied().collect();
        assert!(
            error_db(&actual, &reference::convolve(signal, &filters[channel])[..2500])
                <= F64_LIMIT_DB
        );
    }
}

#[test]
fn samples_that_are_not_finite_count_as_zero() {
    let (mut signal, taps) = (noise(1000, 17), noise(900, 18));
    (signal[5], signal[600]) = (0.0, 0.0);
    let expected = reference::convolve(&signal, &taps);
    (signal[5], signal[600]) = (f64::NAN, f64::NEG_INFINITY);
    assert!(
        mono_error_db::<f32>(&signal, &taps, &expected, Options::default(), &[50]) <= F32_LIMIT_DB
    );
}

#[test]
fn one_shot_edge_cases_follow_the_documentation() {
    assert!(convolve::<f32>(&[], &[1.0]).is_empty());
    assert_eq!(convolve(&[0.0, 0.0], &[0.0]), [0.0, 0.0]);
    assert!(error_db(&convolve(&[1e308; 2], &[1e-300; 2]), &[1e8, 2e8, 1e8]) <= F64_LIMIT_DB);
    assert!(convolve(&[1.0, f32::NAN], &[1.0]).iter().all(|value| value.is_nan()));
}

#[test]
fn bad_setups_and_buffers_are_refused() {
    let refusal = |filters: &[Vec<f32>], inputs, options| {
        Convolver::with_options(filters, inputs, options).unwrap_err()
    };
    let (options, unit) = (Options::default(), vec![1.0]);
    assert_eq!(refusal(&[], 1, options), SetupError::EmptyFilter);
    assert_eq!(refusal(&[vec![]], 1, options), SetupError::EmptyFilter);
    assert_eq!(refusal(&[vec![0.0; (1 << 24) + 1]], 1, options), SetupError::FilterTooLong);
    assert_eq!(refusal(&[vec![f32::NAN]], 1, options), SetupError::NonFiniteTap);
    assert!(matches!(
        refusal(&vec![unit.clone(); 3], 2, options),
        SetupError::Routing { inputs: 2, filters: 3, .. }
    ));
    let filters = [unit];
    assert_eq!(refusal(&filters, 0, options), SetupError::ChannelCount);
    assert_eq!(refusal(&filters, 65, options), SetupError::ChannelCount);
    assert_eq!(refusal(&filters, 1, options.block_frames(0)), SetupError::BlockSize);
    assert_eq!(refusal(&filters, 1, options.method(Method::Toom(1))), SetupError::SliceCount);

    let mut convolver = Convolver::new(&filters, 2).unwrap();
    assert_eq!(convolver.process(&[[0.0]], &mut [[0.0]; 2]), Err(BufferError::ChannelCount));
    assert_eq!(convolver.process(&[[0.0]; 2], &mut [[0.0; 2]; 2]), Err(BufferError::FrameCount));
    assert_eq!(
        convolver.process_interleaved(&[0.0; 3], &mut [0.0; 3]),
        Err(BufferError::FrameCount)
    );
    let uneven = convolver.process_in_place(&mut [vec![0.0], vec![]]);
    assert_eq!(uneven, Err(BufferError::FrameCount));
    let mut widening = Convolver::new(&[[1.0]; 2], 1).unwrap();
    assert_eq!(widening.process_in_place(&mut [[0.0]]), Err(BufferError::ChannelCount));
    assert_eq!(widening.process_in_place(&mut [[0.0]; 2]), Err(BufferError::ChannelCount));
}

#[test]
fn no_method_allocates_after_construction() {
    for method in
        [Method::Direct, Method::Karatsuba, Method::Toom(3), Method::Fft, Method::Partitioned]
    {
        let mut convolver =
            Convolver::with_options(&[noise(5000, 19)], 2, Options::default().method(method))
                .unwrap();
        let (input, mut output) = (noise(40_000, 20), vec![0.0; 40_000]);
        let allocations = allocation_counter::measure(|| {
            convolver.process_interleaved(&input, &mut output).unwrap();
            convolver.reset();
        });
        assert_eq!(allocations.count_total, 0, "{method}");
    }
}
