//! Changes of filter, against the definition of convolution in `f64`.

use super::*;
use std::f64::consts::TAU;

#[derive(Clone, Copy, Debug)]
enum BufferLayout {
    Planar,
    InPlace,
    Interleaved,
}

/// Stereo through `old`, which changes to `new` at the first call from frame `change_at` on.
struct Scene<'a> {
    old: &'a [Vec<f64>],
    new: &'a [Vec<f64>],
    options: Options,
    change_at: usize,
    fade_frames: usize,
    calls: &'a [usize],
    buffers: BufferLayout,
}

struct Played {
    /// Less the latency.
    output: [Vec<f64>; 2],
    changed_at: usize,
    retired_at: Option<usize>,
}

impl Scene<'_> {
    fn play<T: Sample>(&self, input: &[Vec<f64>; 2]) -> Played {
        let convolver = |filters: &[Vec<f64>]| {
            let filters: Vec<_> = filters.iter().map(|taps| narrowed::<T>(taps)).collect();
            Convolver::with_options(&filters, 2, self.options).unwrap()
        };
        let (mut fader, mut next) =
            (Crossfader::new(convolver(self.old)), Some(convolver(self.new)));
        let (latency, mut output) = (fader.current().latency_frames(), [Vec::new(), Vec::new()]);
        let (mut changed_at, mut retired, mut retired_at) = (0, None, None);
        for call in cut_into(self.calls, input[0].len()) {
            let mut planar = input.each_ref().map(|channel| narrowed::<T>(&channel[call.clone()]));
            let given = planar.clone();
            let woven: Vec<_> =
                given[0].iter().zip(&given[1]).flat_map(|(&a, &b)| [a, b]).collect();
            let mut interleaved = woven.clone();
            without_allocating(|| {
                if let Some(next) = next.take_if(|_| call.start >= self.change_at) {
                    fader.change_to(next, self.fade_frames).unwrap();
                    changed_at = call.start;
                }
                match self.buffers {
                    BufferLayout::Planar => fader.process(&given, &mut planar),
                    BufferLayout::InPlace => fader.process_in_place(&mut planar),
                    BufferLayout::Interleaved => {
                        fader.process_interleaved(&woven, &mut interleaved)
                    }
                }
                .unwrap();
                if let Some(old) = fader.take_retired() {
                    (retired, retired_at) = (Some(old), Some(call.end));
                }
            });
            for (channel, output) in output.iter_mut().enumerate() {
                output.extend((0..call.len()).map(|frame| match self.buffers {
                    BufferLayout::Interleaved => interleaved[2 * frame + channel].widened(),
                    _ => planar[channel][frame].widened(),
                }));
            }
        }
        Played { output: output.map(|channel| channel[latency..].to_vec()), changed_at, retired_at }
    }
}

fn any_buffers() -> impl Strategy<Value = BufferLayout> {
    select(vec![BufferLayout::Planar, BufferLayout::InPlace, BufferLayout::Interleaved])
}

/// Those whose latency does not depend on the filter.
fn options_of_one_latency() -> impl Strategy<Value = Options> {
    let usual = Options::default();
    select(vec![usual, usual.usual_call_frames(256), usual.method(Method::Fft).block_frames(300)])
}

fn delayed(frames: usize, taps: &[f64]) -> Vec<f64> {
    [&vec![0.0; frames], taps].concat()
}

proptest! {
    #![proptest_config(reference::seeded(40))]

    #[test]
    fn a_change_is_each_filter_on_its_share_of_the_input(
        taps in [lengths(2500), lengths(2500)], delays in [0..1500_usize, 0..1500_usize],
        change_at in 0..2000_usize, fade_frames in prop_oneof![Just(0), lengths(2000)],
        calls in call_lengths(), buffers in any_buffers(), options in options_of_one_latency(),
    ) {
        // The first tap is the largest, so each filter's own delay is known.
        let [old, new] = [0, 1].map(|k| delayed(delays[k], &[vec![1.0], noise(taps[k], 40 + k as u64)].concat()));
        let input = [noise(16_000, 42), noise(16_000, 43)];
        let (old_filters, new_filters) = ([old.clone()], [new.clone()]);
        let scene = |simd| Scene {
            old: &old_filters, new: &new_filters, options: Options { simd, ..options },
            change_at, fade_frames, calls: &calls, buffers,
        };
        let Played { output, changed_at, retired_at } = scene(SimdLevel::best()).play::<f64>(&input);

        let rising = |frame: usize, wait: usize| {
            let x = ((frame + 1) as f64 - (changed_at + wait) as f64) / (fade_frames + 1) as f64;
            3.0 * x.clamp(0.0, 1.0).powi(2) - 2.0 * x.clamp(0.0, 1.0).powi(3)
        };
        let [old_wait, new_wait] = [delays[1].saturating_sub(delays[0]), delays[0].saturating_sub(delays[1])];
        let expected = input.each_ref().map(|input| {
            let through = |taps: &[f64], gain: &dyn Fn(usize) -> f64| {
                reference::convolve(&input.iter().zip(0..).map(|(x, n)| x * gain(n)).collect::<Vec<_>>(), taps)
            };
            let (old, new) = (through(&old, &|n| 1.0 - rising(n, old_wait)), through(&new, &|n| rising(n, new_wait)));
            old.iter().zip(new).map(|(old, new)| old + new).take(output[0].len()).collect::<Vec<_>>()
        });
        prop_assert!(error_db(&output.concat(), &expected.concat()) <= F64_LIMIT_DB);
        for simd in SimdLevel::available() {
            prop_assert!(error_db(&scene(simd).play::<f32>(&input).output.concat(), &expected.concat()) <= F32_LIMIT_DB);
        }

        // Once both have rung, no trace of the change is left.
        let settled = retired_at.unwrap().max(changed_at + new_wait + fade_frames + new.len())..output[1].len();
        let unchanged = reference::convolve(&input[1], &new);
        prop_assert!(error_db(&output[1][settled.clone()], &unchanged[settled]) <= F64_LIMIT_DB);
    }

    #[test]
    fn a_steady_level_holds_through_a_change_whatever_the_filters_own_delays(
        delays in [0..9000_usize, 0..9000_usize, 0..9000_usize, 0..9000_usize],
        fade_frames in lengths(3000), calls in call_lengths(), buffers in any_buffers(),
        options in options_of_one_latency(),
    ) {
        let filters = delays.map(|frames| delayed(frames, &[1.0]));
        let scene = Scene { old: &filters[..2], new: &filters[2..], options, change_at: 9000, fade_frames, calls: &calls, buffers };
        let played = scene.play::<f32>(&[vec![0.5; 40_000], vec![0.5; 40_000]]);
        prop_assert!(played.retired_at.is_some());
        for channel in played.output {
            prop_assert!(channel[9000..].iter().all(|level| (20.0 * (level / 0.5).log10()).abs() < 0.001));
        }
    }
}

#[test]
fn a_tone_neither_clicks_nor_dips_nor_swells_on_the_way_to_linear_phase_and_back() {
    // A low-pass of unit gain. Its delay of 100 ms is a whole number of the tone's periods.
    let window = |n: f64| 0.5 + 0.5 * (TAU * n / 9602.0).cos();
    let sinc = |n: f64| if n == 0.0 { 0.25 } else { (TAU * n / 8.0).sin() / (TAU * n / 2.0) };
    let linear = [(-4800..=4800).map(f64::from).map(|n| window(n) * sinc(n)).collect()];
    let (unit, period) = ([vec![1.0]], 480);
    let tone: Vec<_> = (0..48_000).map(|n| (TAU * f64::from(n) / period as f64).sin()).collect();
    for (old, new) in [(&unit, &linear), (&linear, &unit), (&linear, &linear)] {
        let (options, buffers) = (Options::default(), BufferLayout::Planar);
        let scene = Scene {
            old,
            new,
            options,
            change_at: 12_000,
            fade_frames: 2400,
            calls: &[4000],
            buffers,
        };
        let heard = &scene.play::<f32>(&[tone.clone(), tone.clone()]).output[0][10_000..];
        let steepest = heard.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
        assert!(steepest < 1.02 * TAU / period as f64, "a step of {steepest}");
        for cycle in heard.chunks_exact(period) {
            let peak_db = 20.0 * cycle.iter().copied().fold(0.0, f64::max).log10();
            assert!(peak_db.abs() < 0.05, "{peak_db} dB");
        }
    }
}

#[test]
fn a_refused_convolver_is_handed_back_and_the_old_one_plays_on() {
    let gain = |gain: f32, inputs| Convolver::new(&[[gain, 0.0, 0.0]], inputs).unwrap();
    let late =
        Convolver::with_options(&[[1.0]], 1, Options::default().method(Method::Fft)).unwrap();
    let wide = Convolver::new(&[[1.0]; 2], 1).unwrap();
    let mut fader = Crossfader::new(gain(1.0, 1));
    let unfit = [
        (gain(1.0, 2), ChangeRefusal::Channels),
        (wide, ChangeRefusal::Channels),
        (late, ChangeRefusal::Latency),
    ];
    for (next, cause) in unfit {
        assert_eq!(fader.change_to(next, 10).unwrap_err().cause, cause);
    }
    let level_after = |fader: &mut Crossfader<f32>, frames| {
        let mut sound = [vec![1.0; frames]];
        fader.process_in_place(&mut sound).unwrap();
        sound[0][frames - 1]
    };
    assert_eq!(level_after(&mut fader, 20), 1.0);

    fader.change_to(gain(2.0, 1), 10).unwrap();
    let refused = fader.change_to(gain(3.0, 1), 10).unwrap_err();
    assert_eq!(refused.cause, ChangeRefusal::Busy);
    level_after(&mut fader, 11);
    assert!(fader.take_retired().is_none(), "two frames of tail follow the fade");
    assert_eq!(level_after(&mut fader, 1), 2.0);
    assert!(fader.take_retired().is_some() && fader.take_retired().is_none());

    fader.change_to(refused.next, usize::MAX).unwrap();
    assert_eq!(level_after(&mut fader, 20), 2.0);
    fader.reset();
    assert!(fader.take_retired().is_some());
    assert_eq!(level_after(&mut fader, 1), 3.0);
}

#[test]
fn a_used_convolver_does_not_bring_its_own_past() {
    let mut used = Convolver::new(&[noise(500, 44)], 1).unwrap();
    used.process_in_place(&mut [noise(100, 45)]).unwrap();
    let (mut fader, mut silence) =
        (Crossfader::new(Convolver::new(&[[1.0]], 1).unwrap()), [[0.0; 600]]);
    fader.change_to(used, 10).unwrap();
    fader.process_in_place(&mut silence).unwrap();
    assert_eq!(silence, [[0.0; 600]]);
}
