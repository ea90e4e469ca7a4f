//! The ways in which a node could run our join, with their prices for the inner tables as they are now.

use engine::Side;
use engine::algorithms::{Algorithm, AppliesTo};
use engine::refine::PREPARE_FROM_BYTES;

use super::bulk::Tactic;
use crate::executor::prices::{MARGIN, Price, Reading};
use crate::pg::exec::{JoinInputs, ScanNode};
use crate::pg::guc;
use crate::pg::wiring::InputOrigin;
use crate::spec::{InputSize, JoinSpec, NodeSpec, Note, StockSpec};

/// What the choice needs to know of one of the planner's alternatives.
struct Alternative {
    algorithm: Algorithm,
    outer: Side,
    arms: usize,
    follows_stock: bool,
    /// Whether an outer row needs only its first match.
    retires: bool,
    /// Whether it reads the outer rows by a scan of its own, and so can only start from the beginning.
    starts_afresh: bool,
}

#[derive(Clone, Copy)]
pub struct Offer {
    pub tactic: Tactic,
    pub price: Price,
    pub arms: usize,
    /// Whether the price rests on the planner's word.
    pub is_guess: bool,
    pub starts_afresh: bool,
}

pub struct Tactics {
    pub stock: StockSpec,
    pub outer: InputSize,
    alternatives: Vec<Alternative>,
    inner: Vec<Reading>,
}

impl Tactics {
    pub fn of(node: &ScanNode, inputs: &JoinInputs) -> Self {
        let NodeSpec { mut stock, sizes, alternatives, .. } = node.spec().unpack();
        // In the outer order, PostGIS's cache goes on serving the calls on a large outer shape.
        let relies_on_cache = node.note::<Note>().is_some_and(|it| it.calls.has_cached_distance);
        stock.keeps_order |=
            relies_on_cache && stock.can_go_back && sizes[0].row_bytes >= PREPARE_FROM_BYTES as f64;
        let alternative = |arms: &Vec<JoinSpec<'_>>| Alternative {
            algorithm: arms[0].algorithm,
            outer: arms[0].outer,
            arms: arms.len(),
            follows_stock: arms[0].follows_stock,
            retires: arms[0].kind.retires(arms[0].outer),
            starts_afresh: arms[0].inputs[0] != InputOrigin::StockOuter,
        };
        let inner = node.wiring.inputs.iter().zip(&sizes).skip(1);
        let inner =
            inner.map(|(&origin, size)| Reading::of(&inputs.get(origin, false), size)).collect();
        Self {
            stock,
            outer: sizes[0],
            alternatives: alternatives.iter().map(alternative).collect(),
            inner,
        }
    }

    pub fn is_guess(&self) -> bool {
        self.inner.iter().any(|it| it.is_guess)
    }

    /// All of the inner side has been read within so many nanoseconds.
    pub fn note_reading(&mut self, nanos: f64) {
        let it = &mut self.inner[0];
        (it.nanos, it.is_guess) = (if it.is_guess { nanos } else { it.nanos.min(nanos) }, false);
    }

    pub fn inner_rows(&self) -> f64 {
        self.inner.iter().map(|it| it.rows).sum()
    }

    pub fn inner_row_bytes(&self) -> f64 {
        self.inner.iter().map(|it| it.row_bytes).sum()
    }

    /// How many outer rows can surely be joined without a file.
    pub fn rows_in_memory(&self) -> f64 {
        guc::memory_limit() as f64 / MARGIN / self.outer.row_bytes
    }

    /// If neither side fits in memory, both may be written twice.
    pub fn spilled_bytes(&self, outer_rows: f64) -> f64 {
        let inner: f64 = self.inner.iter().map(Reading::bytes).sum();
        let fits =
            outer_rows <= self.rows_in_memory() || MARGIN * inner <= guc::memory_limit() as f64;
        if fits { 0.0 } else { 2.0 * (inner + outer_rows * self.outer.row_bytes) }
    }

    /// The join that reads the whole inner side, and builds on whichever side has fewer rows.
    pub fn scanning(&self, outer_rows: f64, may_start_afresh: bool) -> Offer {
        let wanted = if outer_rows < self.inner_rows() { Side::Build } else { Side::Probe };
        let possible = self.alternatives.iter().enumerate();
        let possible = possible.filter(|(_, it)| may_start_afresh || !it.starts_afresh);
        let (alternative, it) = possible
            .min_by_key(|(_, it)| it.outer != wanted)
            .expect("one goes on with stock's outer side");
        Offer {
            tactic: Tactic { alternative, may_scan: true },
            price: Price::of_scans(it.algorithm, it.outer, &self.inner, it.arms),
            arms: it.arms,
            is_guess: self.is_guess(),
            starts_afresh: it.starts_afresh,
        }
    }

    pub fn prunes_beyond_boxes(&self, offer: &Offer) -> bool {
        let algorithm = self.alternatives[offer.tactic.alternative].algorithm;
        algorithm.applies_to() != AppliesTo::Boxes
    }

    /// The join that searches stock's index for all the outer rows at once, if there is one.
    pub fn searching(&self, stock_per_row: f64) -> Option<Offer> {
        let (alternative, it) =
            self.alternatives.iter().enumerate().find(|(_, it)| it.follows_stock)?;
        // It prefers a scan if the index would lead it to more rows than a scan has time for. Stock would
        // fetch those rows too, unless it stops at each outer row's first match. Then we fetch a leaf's
        // worth of rows where it may need one, and only trying shows which is quicker.
        let tactic = Tactic { alternative, may_scan: !it.retires };
        let price = Price::of_search(stock_per_row);
        Some(Offer { tactic, price, arms: it.arms, is_guess: it.retires, starts_afresh: false })
    }

    /// Any of them, for a test.
    pub fn nth(&self, number: usize, may_start_afresh: bool) -> Offer {
        let (alternative, usual) =
            (number / 2 % self.alternatives.len(), self.scanning(0.0, false));
        match &self.alternatives[alternative] {
            it if it.starts_afresh && !may_start_afresh => usual,
            it => {
                let tactic = Tactic { alternative, may_scan: number.is_multiple_of(2) };
                Offer { tactic, starts_afresh: it.starts_afresh, ..usual }
            }
        }
    }
}
