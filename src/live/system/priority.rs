//! Real-time priority for an audio thread.

use crate::live::path::meters::Meters;

/// Asks for it from the thread itself, and notes the answer. Elsewhere than on Linux, cpal asks.
#[cfg(target_os = "linux")]
pub fn claim(meters: &Meters) {
    use rustix::process::{Resource, getrlimit};
    use std::sync::atomic::Ordering::Relaxed;
    use thread_priority::{
        RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
        set_thread_priority_and_policy, thread_native_id,
    };
    /// PulseAudio's own threads have 5, and must come first.
    const WANTED: u64 = 4;

    // Root may pass a limit of zero, so that is tried too.
    let limit = getrlimit(Resource::Rtprio).current.filter(|&limit| limit > 0);
    let level = (limit.unwrap_or(WANTED).min(WANTED) as u8).try_into();
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    let granted = level.is_ok_and(|level| {
        set_thread_priority_and_policy(
            thread_native_id(),
            ThreadPriority::Crossplatform(level),
            policy,
        )
        .is_ok()
    });
    if granted { &meters.priority_granted } else { &meters.priority_denied }.store(true, Relaxed);
}

#[cfg(not(target_os = "linux"))]
pub fn claim(_: &Meters) {}
