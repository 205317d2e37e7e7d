//! Choosing the instruction set at run time.

use fearless_simd::{Level, Simd};
use std::sync::LazyLock;

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug)]
pub struct SimdLevel {
    pub(crate) level: Level,
    name: &'static str,
}

/// Runs `$body`, compiled for a [`SimdLevel`]'s instruction set, with its token in `$simd`.
macro_rules! vectorized {
    ($level:expr, $simd:pat => $body:expr) => {
        fearless_simd::dispatch!($level.level, $simd => $body)
    };
}
pub(crate) use vectorized;

impl SimdLevel {
    /// The environment variable that caps the level.
    pub const CAP_VARIABLE: &str = "IRFILTER_SIMD";
    /// The names of this architecture's levels, narrowest first: the values that the cap may have.
    pub const NAMES: &[&str] = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        &["sse2", "sse4.2", "avx2", "avx512"]
    } else if cfg!(target_arch = "aarch64") {
        &["neon"]
    } else {
        &["baseline"]
    };

    /// Every level that this CPU has, narrowest first.
    pub fn available() -> Vec<Self> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let levels = [
            Some(best.as_sse2().map_or(best, Simd::level)),
            best.as_sse4_2().map(Simd::level),
            best.as_avx2().map(Simd::level),
            best.as_avx512().map(Simd::level),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let levels = [Some(fearless_simd::dispatch!(best, simd => Simd::level(simd)))];
        let named = levels.into_iter().flatten().zip(Self::NAMES);
        named.map(|(level, &name)| Self { level, name }).collect()
    }

    /// The widest level that the CPU has and [`Self::CAP_VARIABLE`] allows.
    pub fn best() -> Self {
        static BEST: LazyLock<SimdLevel> = LazyLock::new(|| {
            let cap = std::env::var(SimdLevel::CAP_VARIABLE).unwrap_or_default();
            let levels = SimdLevel::available();
            let capped = levels.iter().position(|level| level.name == cap);
            levels[capped.unwrap_or(levels.len() - 1)]
        });
        *BEST
    }

    /// This level, or AVX2 in place of AVX-512.
    pub(crate) fn at_most_256_bits(self) -> Self {
        let narrower = || Self::available().into_iter().rfind(|level| level.lanes::<f32>() <= 8);
        (self.lanes::<f32>() > 8).then(narrower).flatten().unwrap_or(self)
    }

    /// One of [`Self::NAMES`].
    #[cfg(feature = "cli")]
    pub fn name(self) -> &'static str {
        self.name
    }

    /// How many values of `T` one vector holds.
    pub(crate) fn lanes<T: super::Sample>(self) -> usize {
        fn of<T: super::Sample, S: Simd>(_: S) -> usize {
            super::lanes::<T, S>()
        }
        vectorized!(self, simd => of::<T, _>(simd))
    }
}
