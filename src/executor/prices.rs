//! What our own join takes, in nanoseconds, for inputs of the size that they have now.
//!
//! These are prices of our own code, as measured on the benchmark's machine. They need only be right
//! within a factor of two or so: stock's side of each comparison is measured, and a node switches only
//! if it could afford `MARGIN` times the price.

use engine::algorithms::Algorithm;
use engine::index::table::Costs;
use engine::storage::share;
use engine::{Both, Side};

use crate::pg::exec::Child;
use crate::pg::guc;
use crate::spec::InputSize;

/// We may stake this share of stock's time on work that the query may turn out not to need.
pub const STAKE: f64 = 0.3;
pub const MARGIN: f64 = 2.0;
/// Nothing is set up for a node that is done within this time.
pub const FLOOR: f64 = 1e6;

/// Compiling the conditions, and starting the scans and the engine.
const SETUP: f64 = 150_000.0;
/// The planner's `cpu_operator_cost`.
const OPERATOR: f64 = 10.0;
/// Reading a page of a table, and one of its rows.
const PAGE: f64 = 1000.0;
const STORED_ROW: f64 = 30.0;
/// Putting an outer row aside, and reading it again.
pub const KEPT_ROW: f64 = 130.0;
/// Reading a page of a GiST index, and fetching a row that it has found.
const INDEX_PAGE: f64 = 10_000.0;
pub const FETCH: f64 = 1000.0;
/// Writing a byte to a temporary file and reading it back, with the sorting that goes with that.
const SPILLED_BYTE: f64 = 3.0;
/// Passing a byte of a long value through one of the user's functions, such as a pattern.
const EXAMINED_BYTE: f64 = 4.0;

const PAGE_BYTES: f64 = pgrx::pg_sys::BLCKSZ as f64;

/// Whether stock joins a row so quickly, as a hash join can, that we would fall behind just by keeping it.
pub fn is_too_quick(stock_per_row: f64) -> bool {
    STAKE * stock_per_row < KEPT_ROW
}

/// Joining a row of each side.
fn per_row(algorithm: Algorithm) -> Both<f64> {
    match algorithm {
        Algorithm::Nearest => Both::new(100.0, 500.0),
        Algorithm::Keyed | Algorithm::Multiway | Algorithm::Direction => Both::new(600.0, 300.0),
        Algorithm::Trapezoid | Algorithm::Tjoin => Both::new(2500.0, 2500.0),
        _ => Both::new(200.0, 50.0),
    }
}

/// One whole input.
#[derive(Clone, Copy)]
pub struct Reading {
    pub nanos: f64,
    pub rows: f64,
    pub row_bytes: f64,
    /// Whether the time is the planner's word, and not one that follows from the pages of a table.
    pub is_guess: bool,
}

impl Reading {
    pub fn of(child: &Child, size: &InputSize) -> Self {
        let InputSize { rows, row_bytes, .. } = *size;
        let guess = Self { nanos: size.total_cost * OPERATOR, rows, row_bytes, is_guess: true };
        let Some(pages) = child.pages() else { return guess };
        let stored = pages.heap * pages.rows_per_page.unwrap_or(size.rows_per_page);
        // Of a toasted shape we need only the first bytes, but those take a search of their own.
        let nanos = (pages.heap + pages.toast) * PAGE
            + stored * (STORED_ROW + size.row_cost * OPERATOR)
            + stored.min(pages.toast) * FETCH
            + size.examined_bytes.map_or(0.0, |it| stored * it + pages.toast * PAGE_BYTES)
                * EXAMINED_BYTE;
        let scan = Self { nanos, rows: stored * size.selectivity, is_guess: false, ..guess };
        if size.is_searched && MARGIN * guess.nanos < nanos { guess } else { scan }
    }

    pub fn bytes(&self) -> f64 {
        self.rows * self.row_bytes
    }

    /// The time to read it, and to join it as one side. `memory` is the whole limit.
    pub fn joined(&self, algorithm: Algorithm, side: Side, memory: usize) -> f64 {
        let share =
            if algorithm == Algorithm::Nearest { share::NEAREST_BUILD } else { share::BUILD };
        let spills = side == Side::Build && self.bytes() > (memory / 100 * share) as f64;
        self.nanos
            + self.rows * per_row(algorithm)[side]
            + f64::from(spills) * self.bytes() * SPILLED_BYTE
    }

    /// The prices by which `probe` chooses between this input's index and its scan.
    pub fn index_costs(&self, may_scan: bool) -> Costs {
        let scan =
            if may_scan { self.joined(Algorithm::Probe, Side::Probe, 0) } else { f64::INFINITY };
        Costs { node: INDEX_PAGE, fetch: FETCH, scan }
    }
}

/// The time to join some outer rows.
#[derive(Clone, Copy)]
pub struct Price {
    pub fixed: f64,
    pub per_row: f64,
}

impl Price {
    /// For a join that reads all of its `inner` inputs, and has the outer rows on the side `outer`.
    pub fn of_scans(algorithm: Algorithm, outer: Side, inner: &[Reading], arms: usize) -> Self {
        let joined =
            inner.iter().map(|it| it.joined(algorithm, outer.other(), guc::memory_limit()));
        let (fixed, arms) = (SETUP + joined.sum::<f64>(), arms as f64);
        Self { fixed: arms * fixed, per_row: arms * per_row(algorithm)[outer] }
    }

    /// For a join that searches the index which stock searches. At worst it takes stock's time for a row.
    pub fn of_search(stock_per_row: f64) -> Self {
        Self { fixed: SETUP, per_row: stock_per_row / (2.0 * MARGIN) }
    }

    pub fn of(&self, rows: f64) -> f64 {
        self.fixed + rows * self.per_row
    }

    /// The rows from which on it beats a way that takes so long for each. Infinite if it is not sure to.
    pub fn break_even(&self, stock_per_row: f64) -> f64 {
        let is_faster = stock_per_row > MARGIN * self.per_row;
        if is_faster { self.fixed / (stock_per_row - self.per_row) } else { f64::INFINITY }
    }
}
