//! Finding out, row by row, whether a shape that could fail may be computed.
//!
//! `planner::recognize::early::operands` explains witnesses and deferred rows.

use std::cell::RefCell;
use std::rc::Rc;

use engine::geometry::shape::geography;
use engine::storage::{Phase, Record, RecordBuf};
use engine::{Both, Side};

use super::method::Resources;
use crate::pg::exec::{Child, Columns, ExprState, Layout, Scan, Setup};
use crate::pg::value::Value;
use crate::spec;

/// A `spec::DeferralSpec`, compiled.
pub struct Deferral {
    /// What must hold with a witness. None if no witness can prove anything, and Some(None) if any does.
    proof: Option<Option<ExprState>>,
    pub is_only_cast: bool,
    /// Rows of the other side, one from each participant that has any, and their layout.
    witnesses: RefCell<Vec<Vec<u64>>>,
    other_layout: Layout,
}

impl Deferral {
    pub fn compile<'p>(
        setup: &Setup<'p>,
        spec: &spec::DeferralSpec<'p>,
        other_layout: Layout,
    ) -> Self {
        Self {
            proof: spec.proof.as_ref().map(|conditions| setup.compile_all(conditions, &[])),
            is_only_cast: spec.is_only_cast,
            witnesses: RefCell::default(),
            other_layout,
        }
    }

    /// Whether the other side has turned out to have no rows, so that stock runs no condition at all.
    pub fn is_other_side_empty(&self) -> bool {
        self.proof.is_some() && self.witnesses.borrow().is_empty()
    }

    pub fn is_proved(&self, scan: &Scan, layout: &Layout, row: Option<Columns<'_>>) -> bool {
        let Some(proof) = self.proof else { return false };
        self.witnesses.borrow().iter().flat_map(|words| Record::all(words)).any(|witness| {
            let mut context =
                scan.context_on(layout, row, Some((&self.other_layout, Some(witness))));
            context.holds(proof, &[])
        })
    }

    /// Makes this row of the other side the only witness. A lookup's outer row has no columns.
    pub fn set_witness(&self, row: Option<Columns<'_>>) {
        self.witnesses.replace(vec![self.words_of(row)]);
    }

    fn words_of(&self, row: Option<Columns<'_>>) -> Vec<u64> {
        let mut record = RecordBuf::default();
        self.other_layout.start(&mut record, row);
        record.record().words().to_vec()
    }
}

pub fn is_surely_castable(geometry: Value<'_>) -> bool {
    geometry.varlena().with_contents(geography::is_surely_castable)
}

/// Gives each side that needs them the first rows of the other as witnesses, before a join reads either.
/// The participants of a parallel join pool theirs, since one may get no row of a small side.
pub fn find_witnesses(
    deferrals: Both<Option<&Deferral>>,
    children: &Both<Rc<Child>>,
    resources: &Resources,
) {
    for side in Side::BOTH {
        let Some(deferral) = deferrals[side].filter(|it| it.proof.is_some()) else { continue };
        let group = resources.env.parallel.as_ref();
        // A participant that comes late must not start a scan whose rows it can no longer contribute.
        let reads_other = group.is_none_or(|it| it.is_phase_open());
        let first =
            reads_other.then(|| children[side.other()].peek(|row| deferral.words_of(Some(row))));
        let own = first.flatten().unwrap_or_default();
        let mut all = match group {
            Some(group) => group.end_phase(Phase::Witnesses, &own),
            None => vec![own],
        };
        all.retain(|words| !words.is_empty());
        deferral.witnesses.replace(all);
    }
}
