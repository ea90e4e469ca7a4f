//! What a lookup node has learnt and loaded, and how that lasts from one call of a function to the next.
//!
//! A function that looks up one row starts its plan anew for each call, so a node in it sees only one
//! lookup. It therefore leaves its history here when it ends, and takes that up again at its next start,
//! provided that it then sees the same rows of its table. All of it goes with the transaction.

use std::cell::RefCell;
use std::rc::Rc;

use engine::storage::{Reservation, share};

use super::server::Holdings;
use crate::executor::meter::Meter;
use crate::executor::shape_store::ShapeStore;
use crate::pg::exec::{ScanNode, Visibility};
use crate::pg::{PerTransaction, guc};
use crate::spec::FunctionLookup;

/// Of more plans than this, those that ran longest ago are forgotten.
const MOST_KEPT: usize = 32;

#[derive(Default)]
pub struct History {
    /// The lookups in stock's scan, and those in the table.
    pub scan_meter: Meter,
    pub table_meter: Meter,
    /// How many more lookups go untimed, and whether the current one is in the table.
    pub untimed: u64,
    pub is_in_table: bool,
    /// The result of `price_of_table`, which is computed on first use.
    pub load: Option<(f64, f64)>,
    pub lookups: u64,
}

impl History {
    pub fn current_meter(&mut self) -> &mut Meter {
        if self.is_in_table { &mut self.table_meter } else { &mut self.scan_meter }
    }
}

/// What a node in a function leaves for its next run.
pub struct Kept {
    id: u64,
    visibility: Option<Visibility>,
    /// The number of the first run of this history, and of its latest, among the runs of all such nodes.
    runs: [u64; 2],
    pub history: History,
    /// Only a loaded table is kept.
    pub holdings: Option<Holdings>,
    pub has_given_up: bool,
    /// The limit of the table's own budget, which the transaction's shapes must leave free.
    memory: Reservation,
}

/// A node takes its own out while it runs. So a recursive call begins afresh, and an error loses it.
#[derive(Default)]
struct Register {
    /// The latest is last.
    #[expect(clippy::vec_box, reason = "each is taken out and put back for every call")]
    kept: Vec<Box<Kept>>,
    runs: u64,
}

thread_local! {
    static OF_TRANSACTION: PerTransaction<RefCell<Register>> = const { PerTransaction::new() };
}

fn register() -> Rc<RefCell<Register>> {
    OF_TRANSACTION.with(|it| it.get_or_init(Rc::default))
}

impl Kept {
    pub fn take_up(node: &ScanNode, FunctionLookup { id, table }: FunctionLookup) -> Box<Self> {
        let (visibility, register) = (node.visibility_of(table.into()), register());
        let Register { kept, runs } = &mut *register.borrow_mut();
        let earlier = kept.iter().rposition(|it| it.id == id).map(|at| kept.remove(at));
        let mut own = earlier
            .filter(|it| visibility.is_some() && it.visibility == visibility)
            .unwrap_or_else(|| {
                let (history, holdings, has_given_up) = Default::default();
                let memory = ShapeStore::of_transaction().reserve(0);
                Box::new(Self {
                    id,
                    visibility,
                    runs: [*runs; 2],
                    history,
                    holdings,
                    has_given_up,
                    memory,
                })
            });
        (own.runs[1], *runs) = (*runs, *runs + 1);
        own
    }

    /// The memory that its table may take. Tables that have not been used in all its time are dropped.
    pub fn make_room(&self) -> usize {
        let register = register();
        let others = &mut register.borrow_mut().kept;
        others.retain(|it| it.runs[1] > self.runs[0]);
        (guc::memory_limit() / 100 * share::KEPT_TABLES)
            .saturating_sub(others.iter().map(|it| it.memory.bytes()).sum())
    }

    pub fn leave(mut self: Box<Self>) {
        self.memory.resize(self.holdings.as_ref().map_or(0, Holdings::memory));
        let register = register();
        let kept = &mut register.borrow_mut().kept;
        kept.retain(|it| it.id != self.id);
        kept.drain(..(kept.len() + 1).saturating_sub(MOST_KEPT));
        kept.push(self);
    }
}
