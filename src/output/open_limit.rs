//! How many drafts the limit on open files leaves room for.

/// How many finished drafts each album may keep open. An open draft has no name, so a kill leaves
/// nothing behind. First raises the process's limit on open files as far as it may.
#[cfg(unix)]
pub fn max_open_drafts(albums_at_once: usize) -> usize {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    /// macOS refuses more than this, whatever its stated limit.
    const PORTABLE: u64 = 10_240;
    /// The descriptors for the input, its tags, the spool, the current draft, and the process's
    /// own.
    const OTHERS: u64 = 16;
    let limit = getrlimit(Nofile);
    let is_higher =
        |wanted: Option<u64>| wanted.unwrap_or(u64::MAX) > limit.current.unwrap_or(u64::MAX);
    let mut wishes = [limit.maximum, Some(PORTABLE)].into_iter().filter(|&it| is_higher(it));
    let _ = wishes.any(|current| setrlimit(Nofile, Rlimit { current, ..limit }).is_ok());
    let files = getrlimit(Nofile).current.unwrap_or(PORTABLE).min(1 << 20);
    (files / albums_at_once as u64).saturating_sub(OTHERS) as usize
}

/// Zero, as drafts on this system have names even while open, so closing them costs nothing.
#[cfg(not(unix))]
pub fn max_open_drafts(_: usize) -> usize {
    0
}
