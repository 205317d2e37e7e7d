//! Real-time priority for an audio thread. Off Linux, cpal asks for it.

use crate::live::path::Heartbeat;

/// The priority to ask for. PulseAudio's own threads have 5, and must come first.
#[cfg(target_os = "linux")]
const WANTED: u64 = 4;

/// Requests real-time priority for the calling thread, and notes the answer.
#[cfg(target_os = "linux")]
pub fn claim(heartbeat: &Heartbeat) {
    use rustix::process::{Resource, getrlimit};
    use thread_priority::{
        RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
        set_thread_priority_and_policy, thread_native_id,
    };
    // Root may exceed a limit of zero, so the request is made even then.
    let limit = getrlimit(Resource::Rtprio).current.filter(|&limit| limit > 0);
    let level = (limit.unwrap_or(WANTED).min(WANTED) as u8).try_into();
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    let granted = level.map(ThreadPriority::Crossplatform).is_ok_and(|level| {
        set_thread_priority_and_policy(thread_native_id(), level, policy).is_ok()
    });
    heartbeat.thread_id.set(rustix::thread::gettid().as_raw_pid() as u64);
    heartbeat.has_priority.store(Some(granted));
}

#[cfg(not(target_os = "linux"))]
pub fn claim(_: &Heartbeat) {}

/// Acts on a new answer to [`claim`], away from the audio thread.
pub fn follow_up(heartbeat: &Heartbeat) {
    let tell = |is_granted| {
        log::debug!("running {} real-time priority", if is_granted { "with" } else { "without" })
    };
    let Some(is_granted) = heartbeat.has_priority.take() else { return };
    if is_granted {
        return tell(true);
    }
    let thread_id = heartbeat.thread_id.get();
    let _ = std::thread::Builder::new().spawn(move || tell(ask_rtkit(thread_id)));
}

/// A stock desktop gives its user real-time priority only through the RealtimeKit service.
#[cfg(target_os = "linux")]
fn ask_rtkit(thread_id: u64) -> bool {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const SERVICE: &str = "org.freedesktop.RealtimeKit1";
    /// rtkit serves only a process that is killed if such a thread runs this long without a wait.
    const MAX_RUNNING_US: u64 = 200_000;

    let limit = getrlimit(Resource::Rttime).maximum.unwrap_or(u64::MAX).min(MAX_RUNNING_US);
    let numbers = [std::process::id().into(), thread_id, WANTED].map(|number| number.to_string());
    let mut call = std::process::Command::new("busctl");
    call.args(["--timeout=3", "call", SERVICE, "/org/freedesktop/RealtimeKit1", SERVICE]);
    call.args(["MakeThreadRealtimeWithPID", "ttu"]).args(numbers);
    setrlimit(Resource::Rttime, Rlimit { current: Some(limit), maximum: Some(limit) }).is_ok()
        && call.output().is_ok_and(|answer| answer.status.success())
}

#[cfg(not(target_os = "linux"))]
fn ask_rtkit(_: u64) -> bool {
    false
}
