//! Measuring what stock's way takes for an outer row.
//!
//! We read the clock, because nothing else shows the price of a toasted document, a slow function, a
//! crowded place or a cold cache. It runs only while stock's plan is at work on a row, and not while
//! the row is fetched or its results are consumed. Where rows are cheap, only some are timed, and where a
//! row has many cheap results, only the steps to some of those.

use std::time::Instant;

/// About one row or step is timed in so many nanoseconds of work, which keeps the clock's own cost invisible.
const INTERVAL: f64 = 20_000.0;

/// A row that is timed stands for those that were passed over, but with at most this multiple of the
/// mean. Otherwise a process that was once kept waiting would seem to have worked for all that time. A
/// lower cap would also cut the searches in crowded places, which are few and make up most of the time.
const MOST_ABOVE_MEAN: f64 = 16.0;

/// An outer row that is being timed. A *step* is the work from one of its results to the next.
#[derive(Default)]
struct TimedRow {
    nanos: f64,
    steps: u64,
    /// So many of the next steps are taken to last as long as the mean.
    untimed_steps: u64,
}

/// All its times are in nanoseconds.
#[derive(Default)]
pub struct Meter {
    /// The current row, if that is timed, and since when the clock is running.
    current: Option<TimedRow>,
    running_since: Option<Instant>,
    /// The rows that have been passed over since the last timed one.
    untimed: u64,
    /// The finished rows, and their estimated time.
    rows: u64,
    spent: f64,
    /// The two longest times. A first row opens indexes and fills caches, and says little of the others.
    longest: [f64; 2],
    shortest: Option<f64>,
    /// The rows and their time at two earlier moments, which are taken whenever the rows have grown by half.
    marks: [(u64, f64); 2],
}

impl Meter {
    /// Begins a row that is to be timed, with the clock running.
    pub fn start_row(&mut self) {
        (self.current, self.running_since) = (Some(TimedRow::default()), Some(Instant::now()));
    }

    #[inline]
    pub fn resume(&mut self) {
        match &mut self.current {
            Some(row) if row.untimed_steps > 0 => {
                row.nanos += row.nanos / row.steps as f64;
                (row.steps, row.untimed_steps) = (row.steps + 1, row.untimed_steps - 1);
            }
            Some(_) => self.running_since = Some(Instant::now()),
            None => (),
        }
    }

    #[inline]
    pub fn pause(&mut self) {
        if let Some((row, since)) = self.current.as_mut().zip(self.running_since.take()) {
            (row.nanos, row.steps) = (row.nanos + nanos_since(since), row.steps + 1);
            row.untimed_steps = to_pass_over(row.nanos / row.steps as f64, row.steps);
        }
    }

    /// Ends the row that was being timed, if any, and gives how many should now be passed over.
    pub fn finish_row(&mut self) -> u64 {
        self.pause();
        let Some(TimedRow { nanos: time, .. }) = self.current.take() else { return 0 };
        let untimed = std::mem::take(&mut self.untimed);
        self.spent +=
            time + untimed as f64 * time.min(MOST_ABOVE_MEAN * self.per_row().unwrap_or(0.0));
        self.rows += 1 + untimed;
        self.longest = [time.max(self.longest[0]), time.min(self.longest[0]).max(self.longest[1])];
        self.shortest = Some(self.shortest.map_or(time, |it| it.min(time)));
        if 2 * self.rows >= 3 * self.marks[1].0 {
            self.marks = [self.marks[1], (self.rows, self.spent)];
        }
        self.untimed = self.per_row().map_or(0, |mean| to_pass_over(mean, self.rows));
        self.untimed
    }

    /// The same for a test, which wants to be asked before every row.
    pub fn count_row(&mut self) -> u64 {
        self.finish_row();
        self.untimed = 0;
        0
    }

    /// Counts the time so far as spent on no row, as when a hash table was built before the first.
    pub fn finish_startup(&mut self) {
        self.finish_row();
        (self.rows, self.marks, self.shortest) = Default::default();
    }

    /// The current row is not going to be finished.
    pub fn forget_row(&mut self) {
        (self.current, self.running_since) = (None, None);
    }

    pub fn rows(&self) -> u64 {
        self.rows + self.untimed
    }

    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// The time of the row that is being timed, up to the last pause.
    pub fn current(&self) -> f64 {
        self.current.as_ref().map_or(0.0, |it| it.nanos)
    }

    pub fn longest(&self) -> f64 {
        self.longest[0]
    }

    pub fn shortest(&self) -> f64 {
        self.shortest.unwrap_or(0.0)
    }

    /// The time from which the mean is taken.
    pub fn sampled(&self) -> f64 {
        self.spent - self.longest[0] - self.longest[1]
    }

    /// The mean without the two longest rows. There is none until there have been others.
    pub fn per_row(&self) -> Option<f64> {
        (self.rows > 2).then(|| (self.sampled() / (self.rows - 2) as f64).max(1.0))
    }

    /// What a further row should take. Rows get quicker for as long as caches fill, as when each is the
    /// first in its partition, so the later half or so counts if it was quicker.
    pub fn per_further_row(&self) -> Option<f64> {
        let (rows, spent) = self.marks[0];
        let recent = (self.spent - spent) / (self.rows - rows) as f64;
        self.per_row().map(|mean| mean.min(recent).max(1.0))
    }
}

/// How many rows or steps need not be timed. Trust in their mean grows with the `count` that it comes from.
fn to_pass_over(mean: f64, count: u64) -> u64 {
    ((INTERVAL / mean) as u64).min(count / 8)
}

pub fn nanos_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e9
}
