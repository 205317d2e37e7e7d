//! Readings over a short time, whose median is free of jitter.

const MIN_SECONDS: f64 = 0.1;
const MIN_READINGS: usize = 9;
const MAX_READINGS: usize = 512;

pub struct Window {
    readings: Vec<f64>,
    opened_at: f64,
}

#[derive(Clone, Copy)]
pub struct Summary {
    pub lowest: f64,
    pub median: f64,
    pub highest: f64,
    pub seconds: f64,
}

impl Default for Window {
    fn default() -> Self {
        Self { readings: Vec::with_capacity(MAX_READINGS), opened_at: 0.0 }
    }
}

impl Window {
    pub fn clear(&mut self) {
        self.readings.clear();
    }

    /// Adds a reading. If that completes the window, returns its summary and opens the next.
    pub fn push(&mut self, reading: f64, now: f64) -> Option<Summary> {
        if self.readings.is_empty() {
            self.opened_at = now;
        }
        self.readings.push(reading);
        let count = self.readings.len();
        let seconds = now - self.opened_at;
        if count < MAX_READINGS && (count < MIN_READINGS || seconds < MIN_SECONDS) {
            return None;
        }
        self.readings.sort_unstable_by(f64::total_cmp);
        let [lowest, median, highest] = [0, count / 2, count - 1].map(|rank| self.readings[rank]);
        self.clear();
        Some(Summary { lowest, median, highest, seconds })
    }
}
