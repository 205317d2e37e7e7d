//! Real-time priority for an audio thread.

use crate::live::path::meters::Meters;

/// Requests real-time priority for the calling thread, and notes the answer. Off Linux, cpal asks.
#[cfg(target_os = "linux")]
pub fn claim(meters: &Meters) {
    use rustix::process::{Resource, getrlimit};
    use std::sync::atomic::Ordering::Relaxed;
    use thread_priority::{
        RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
        set_thread_priority_and_policy, thread_native_id,
    };
    /// The priority to ask for. PulseAudio's own threads have 5, and must come first.
    const WANTED: u64 = 4;

    // Root may exceed a limit of zero, so the request is made even then.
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
