//! How much sound the server holds, when each block goes to it as soon as it is recorded.
//!
//! Everything is in frames, and times are in frames of the wall clock. Nothing is dropped unless
//! the delay would stay at over twice its target.

/// A backlog this far beyond twice the target is dropped at once, without waiting for reports.
const BACKLOG_SECONDS: f64 = 0.1;
/// The consecutive latency reports over twice the target that it takes to drop the excess.
const CONVINCING_REPORTS: u32 = 5;

pub struct ServerQueue {
    rate_hz: f64,
    /// The frames that the server should hold just after a block is sent: the source's period, the
    /// sink's period and the reserve.
    pub target: f64,
    pub written: f64,
    /// The frames that the server had played at the time `played_at`.
    played: f64,
    played_at: f64,
    underrun: bool,
    high_reports: u32,
    /// Until this time even a small excess is dropped, as a backlog arrives in several parts.
    cutting_until: f64,
}

/// What to do before sending the frames that are ready.
#[derive(Debug, PartialEq)]
pub enum QueueAction {
    Send,
    Pad { frames: usize },
    Drop { frames: usize },
}

impl ServerQueue {
    pub fn new(rate_hz: u32, buffer_frames: u32) -> Self {
        Self {
            rate_hz: rate_hz.into(),
            target: 3.0 * f64::from(buffer_frames),
            written: 0.0,
            played: 0.0,
            played_at: 0.0,
            underrun: false,
            high_reports: 0,
            cutting_until: 0.0,
        }
    }

    pub fn wrote(&mut self, frames: usize) {
        self.written += frames as f64;
    }

    /// Notes that playback was paused for `frames`, while the server kept what it held.
    pub fn paused(&mut self, frames: f64) {
        self.played_at += frames;
    }

    pub fn underrun(&mut self, played: f64) {
        (self.played, self.underrun, self.high_reports) = (played, true, 0);
    }

    /// Notes the server's latency report, which was requested at `now`, right after a block.
    pub fn report(&mut self, written: f64, played: f64, now: f64) {
        (self.played, self.played_at) = (played, now);
        self.high_reports =
            if written - played > 2.0 * self.target { self.high_reports + 1 } else { 0 };
    }

    pub fn order(&mut self, ready_frames: usize, now: f64) -> QueueAction {
        let underrun = std::mem::take(&mut self.underrun);
        if underrun {
            self.played_at = now;
        }
        let played = (self.played + now - self.played_at).min(self.written);
        let excess = self.written + ready_frames as f64 - played - self.target;
        let tolerated = match () {
            () if now < self.cutting_until => self.target / 6.0,
            () if underrun => self.target,
            () if self.high_reports >= CONVINCING_REPORTS => 0.0,
            () => self.target + BACKLOG_SECONDS * self.rate_hz,
        };
        if underrun && excess < 0.0 {
            QueueAction::Pad { frames: -excess as usize }
        } else if excess > tolerated {
            self.high_reports = 0;
            if now >= self.cutting_until {
                self.cutting_until = now + BACKLOG_SECONDS * self.rate_hz;
            }
            QueueAction::Drop { frames: excess as usize }
        } else {
            QueueAction::Send
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One that has just run dry, after playing all of 10,000 frames.
    fn dry() -> ServerQueue {
        let mut queue = ServerQueue::new(48_000, 256);
        queue.wrote(10_000);
        queue.underrun(10_000.0);
        queue
    }

    #[test]
    fn after_running_dry_it_is_padded_or_cut_to_three_buffers_and_a_small_excess_is_kept() {
        assert_eq!(dry().order(256, 0.0), QueueAction::Pad { frames: 512 });
        assert_eq!(dry().order(1024, 0.0), QueueAction::Send);
        assert_eq!(dry().order(10_000, 0.0), QueueAction::Drop { frames: 10_000 - 768 });
    }

    #[test]
    fn an_excess_is_cut_only_once_the_server_has_shown_it_to_last() {
        let mut queue = ServerQueue::new(48_000, 256);
        queue.wrote(3000);
        for _ in 0..CONVINCING_REPORTS {
            assert_eq!(queue.order(256, 256.0), QueueAction::Send);
            queue.report(3000.0, 0.0, 0.0);
        }
        assert_eq!(queue.order(256, 256.0), QueueAction::Drop { frames: 3000 - 768 });
    }
}
