//! `Convolver` and `convolve` beside Intel IPP, mono `f32`. It runs if the system's loader finds
//! IPP's signal library; docs/performance.md says how to get it.

#![allow(unsafe_code)]

#[path = "../tests/support/reference.rs"]
mod reference;
mod support;

use irfilter::{Convolver, Options, convolve};
use libloading::{Library, Symbol};
use std::ffi::c_int;
use std::hint::black_box;
use support::{noise, race};

const CALL_FRAMES: usize = 1 << 21;
const ROUNDS: usize = 15;
/// Past this, IPP's direct sum is far behind its FFT, and would take minutes.
const MAX_DIRECT_TAPS: usize = 1024;
const FLOAT_32: c_int = 13;

#[derive(Clone, Copy)]
enum Algorithm {
    Direct = 1,
    Fft = 2,
}

fn main() {
    let names = ["libipps.so.12", "libipps.so", "libipps.dylib", "ipps.dll"];
    // SAFETY: IPP's initialisers only pick the code for this CPU.
    let Some(library) = names.into_iter().find_map(|name| unsafe { Library::new(name) }.ok())
    else {
        return println!("Intel IPP was not found, so there is nothing to compare");
    };
    let ipp = Ipp(library);
    if std::env::var("IRFILTER_SIMD").is_ok_and(|cap| cap == "avx2") {
        ipp.keep_to_avx2();
    }
    streams(&ipp);
    products(&ipp);
}

fn streams(ipp: &Ipp) {
    println!("Latency free, long calls: ns a sample, beside the better of ippsFIRSR_32f's methods");
    let (signal, mut ratios) = (noise(CALL_FRAMES, 1), Vec::new());
    for taps in [16, 32, 64, 128, 256, 1024, 4096, 16_384, 65_536, 144_000, 480_000] {
        let taps = noise(taps, 2);
        let options = Options::default().max_latency_frames(usize::MAX);
        let mut convolver = Convolver::with_options(&[&taps], 1, options).unwrap();
        let (latency, mut output) = (convolver.latency_frames(), vec![0.0; CALL_FRAMES]);
        convolver.process(&[&signal], &mut [&mut output]).unwrap();

        let mut peers = vec![ipp.filter(&taps, Algorithm::Fft, &signal)];
        peers.extend(
            (taps.len() <= MAX_DIRECT_TAPS).then(|| ipp.filter(&taps, Algorithm::Direct, &signal)),
        );
        for peer in &mut peers {
            let mut theirs = vec![0.0; CALL_FRAMES];
            peer(&mut theirs);
            assert_same(&output[latency..], &theirs[..CALL_FRAMES - latency]);
        }
        let output = std::cell::RefCell::new(output);
        let mut ours = || convolver.process(&[&signal], &mut [&mut *output.borrow_mut()]).unwrap();
        let mut peers: Vec<_> =
            peers.iter_mut().map(|peer| || peer(&mut output.borrow_mut())).collect();
        let (ours, peer) = against_best(&mut ours, &mut peers);
        let [ours, peer] = [ours, peer].map(|seconds| seconds * 1e9 / CALL_FRAMES as f64);
        println!(
            "{:>8} taps {ours:>7.2} {peer:>7.2} {:>6.2}x  {convolver:?}",
            taps.len(),
            peer / ours
        );
        ratios.push(peer / ours);
    }
    println!(
        "geometric mean {:.2}x",
        ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64)
    );
}

fn products(ipp: &Ipp) {
    println!(
        "\nOne product: microseconds, beside the better of ippsConvolve_32f's methods, with its buffers made in the call"
    );
    for (long, short) in
        [(256, 256), (4096, 4096), (100_000, 100_000), (1 << 20, 64), (1 << 20, 4096)]
    {
        let (a, b) = (&noise(long, 3), &noise(short, 4));
        let mut peers = vec![ipp.convolve(Algorithm::Fft)];
        peers.extend((short <= MAX_DIRECT_TAPS).then(|| ipp.convolve(Algorithm::Direct)));
        peers.iter().for_each(|peer| assert_same(&convolve(a, b), &peer(a, b)));
        let mut peers: Vec<_> = peers.iter().map(|peer| || drop(black_box(peer(a, b)))).collect();
        let (ours, peer) = against_best(&mut || drop(black_box(convolve(a, b))), &mut peers);
        let (ours, peer) = (ours * 1e6, peer * 1e6);
        println!("{long:>8} by {short:<7} {ours:>9.2} {peer:>9.2} {:>6.2}x", peer / ours);
    }
}

/// Our seconds, and those of the fastest peer.
fn against_best(ours: &mut dyn FnMut(), peers: &mut [impl FnMut()]) -> (f64, f64) {
    let mut contestants: Vec<&mut dyn FnMut()> = vec![ours];
    contestants.extend(peers.iter_mut().map(|peer| peer as &mut dyn FnMut()));
    let seconds = race(ROUNDS, &mut contestants);
    (seconds[0], seconds[1..].iter().copied().fold(f64::MAX, f64::min))
}

fn assert_same(ours: &[f32], theirs: &[f32]) {
    let theirs: Vec<_> = theirs.iter().map(|&value| f64::from(value)).collect();
    assert!(reference::error_db(ours, &theirs) < -100.0, "the two disagree");
}

struct Ipp(Library);

type Filter<'a> = Box<dyn FnMut(&mut [f32]) + 'a>;

// SAFETY, throughout: the signatures are those of ipps.h, and each buffer has the size that IPP
// asks for.
impl Ipp {
    unsafe fn function<F>(&self, name: &str) -> Symbol<'_, F> {
        unsafe { self.0.get(name.as_bytes()) }.unwrap()
    }

    /// So that both run on the same instruction set.
    fn keep_to_avx2(&self) {
        type Get = unsafe extern "system" fn(*mut u64, *mut u32) -> c_int;
        type Set = unsafe extern "system" fn(u64) -> c_int;
        const FEATURES_BEFORE_AVX512: u64 = (1 << 20) - 1;
        let mut features = 0;
        unsafe {
            self.function::<Get>("ippGetCpuFeatures")(&mut features, [0; 4].as_mut_ptr());
            assert!(
                self.function::<Set>("ippSetCpuFeatures")(features & FEATURES_BEFORE_AVX512) >= 0
            );
        }
    }

    fn filter<'a>(&'a self, taps: &[f32], algorithm: Algorithm, signal: &'a [f32]) -> Filter<'a> {
        type Size = unsafe extern "system" fn(c_int, c_int, *mut c_int, *mut c_int) -> c_int;
        type Init = unsafe extern "system" fn(*const f32, c_int, c_int, *mut Line) -> c_int;
        type Run = unsafe extern "system" fn(
            *const f32,
            *mut f32,
            c_int,
            *mut Line,
            *const f32,
            *mut f32,
            *mut Line,
        ) -> c_int;
        let (len, mut spec_bytes, mut work_bytes) = (taps.len() as c_int, 0, 0);
        unsafe {
            assert_eq!(
                self.function::<Size>("ippsFIRSRGetSize")(
                    len,
                    FLOAT_32,
                    &mut spec_bytes,
                    &mut work_bytes
                ),
                0
            );
            let (mut spec, mut work) = (room(spec_bytes), room(work_bytes));
            let init = self.function::<Init>("ippsFIRSRInit_32f");
            assert_eq!(init(taps.as_ptr(), len, algorithm as c_int, spec.as_mut_ptr()), 0);
            let run = self.function::<Run>("ippsFIRSR_32f");
            let (mut past, mut next_past) = (vec![0.0; taps.len()], vec![0.0; taps.len()]);
            Box::new(move |output| {
                let (frames, output) = (signal.len() as c_int, output[..signal.len()].as_mut_ptr());
                let (spec, work) = (spec.as_mut_ptr(), work.as_mut_ptr());
                assert_eq!(
                    run(
                        signal.as_ptr(),
                        output,
                        frames,
                        spec,
                        past.as_ptr(),
                        next_past.as_mut_ptr(),
                        work
                    ),
                    0
                );
                std::mem::swap(&mut past, &mut next_past);
            })
        }
    }

    fn convolve(&self, algorithm: Algorithm) -> impl Fn(&[f32], &[f32]) -> Vec<f32> {
        type Size = unsafe extern "system" fn(c_int, c_int, c_int, c_int, *mut c_int) -> c_int;
        type Run = unsafe extern "system" fn(
            *const f32,
            c_int,
            *const f32,
            c_int,
            *mut f32,
            c_int,
            *mut Line,
        ) -> c_int;
        let size = unsafe { self.function::<Size>("ippsConvolveGetBufferSize") };
        let run = unsafe { self.function::<Run>("ippsConvolve_32f") };
        move |a, b| unsafe {
            let (a_len, b_len, algorithm) =
                (a.len() as c_int, b.len() as c_int, algorithm as c_int);
            let (len, mut work_bytes) = (a.len() + b.len() - 1, 0);
            assert_eq!(size(a_len, b_len, FLOAT_32, algorithm, &mut work_bytes), 0);
            let (mut product, mut work) = (Vec::with_capacity(len), room(work_bytes));
            assert_eq!(
                run(
                    a.as_ptr(),
                    a_len,
                    b.as_ptr(),
                    b_len,
                    product.as_mut_ptr(),
                    algorithm,
                    work.as_mut_ptr()
                ),
                0
            );
            product.set_len(len);
            product
        }
    }
}

#[repr(C, align(64))]
struct Line([u8; 64]);

/// Aligned as IPP's own allocator would, and as little cleared.
fn room(bytes: c_int) -> Vec<Line> {
    Vec::with_capacity(bytes as usize / size_of::<Line>() + 1)
}
