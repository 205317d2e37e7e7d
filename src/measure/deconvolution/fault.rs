//! What can be wrong with a take that still gives an impulse response.

/// A flaw of a take. Its message follows the take's name, and gives the likely cause and the
/// remedy.
#[derive(Debug, thiserror::Error)]
pub enum TakeFault {
    #[error(
        "it starts {seconds:.2} s after the sweep did, and so lacks its lowest tones; start the recording first"
    )]
    LateStart { seconds: f64 },
    #[error(
        "it ends {seconds:.2} s after the sweep, while the room still rings, so the treble's decay is cut short; record for longer"
    )]
    EarlyEnd { seconds: f64 },
    #[error(
        "it is clipped in {samples} samples ({percent:.2}% of the sweep), which flattens the response's peaks; lower the microphone's gain or the volume"
    )]
    Clipped { samples: usize, percent: f64 },
    #[error(
        "it has {percent:.0}% of harmonic distortion where it is loudest, so a preamp or the speaker probably clipped, which flattens the response's peaks; lower the microphone's gain or the volume"
    )]
    Distorted { percent: f64 },
    #[error(
        "the sweep fades out of it above about {hz:.0} Hz, faster than a speaker rolls off, as under noise suppression; turn off the microphone's noise suppression and echo cancelling, or if the speaker does end there, sweep only its own band"
    )]
    Faded { hz: f64 },
    #[error(
        "the sweep is missing from it between about {from_hz:.0} and {to_hz:.0} Hz, as under a noise gate or in a long dropout; turn off the microphone's gate and noise suppression, and record it again"
    )]
    Gated { from_hz: f64, to_hz: f64 },
    #[error(
        "the sweep is missing from it between about {from_seconds:.1} and {to_seconds:.1} s into the sweep, as under a noise gate or in a long dropout; turn off the microphone's gate and noise suppression, and record it again"
    )]
    Paused { from_seconds: f64, to_seconds: f64 },
    #[error(
        "it has next to no treble, so unless the speaker is a woofer, the sweep faded out of it; turn off the microphone's noise suppression, or sweep only the woofer's own band"
    )]
    NoTreble,
    #[error(
        "it has loud rumble, with a signal-to-noise ratio of {ratio_db:.0} dB in the octave at {hz:.0} Hz, so its bass is unreliable; stop fans and other machines, keep the microphone off the floor and out of draughts, or use a louder or longer sweep"
    )]
    Rumble { hz: f64, ratio_db: f64 },
    #[error(
        "it has loud noise, with a signal-to-noise ratio of {ratio_db:.0} dB in the octave at {hz:.0} Hz; stop what hums or hisses there, or use a louder or longer sweep"
    )]
    NoisyOctave { hz: f64, ratio_db: f64 },
    #[error(
        "the peak is only {ratio_db:.0} dB above the noise, and {good_db} dB is good; turn the speaker up, quieten the room, or use a longer sweep"
    )]
    Noisy { ratio_db: f64, good_db: f64 },
}
