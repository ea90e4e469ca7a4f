//! The state of one `Custom Scan (SpatialLookup)`.
//!
//! Each rescan is a lookup. At first the node answers it from stock's own scan, with our refinement
//! and with shapes that stay prepared. It adds up what those lookups take, and once that has paid for
//! loading the whole table, it loads it and answers from memory. So however wrong the planner was,
//! we lose a fraction of what the lookups cost. If the table does not fit, or turns out slower than
//! stock's scan, the lookups go on.

mod account;
mod by_distance;
mod matching;
mod searcher;
mod table;

use std::ffi::CStr;
use std::rc::Rc;

use engine::storage::{Budget, Env, RecordBuf};
use engine::{Both, Side};

use self::account::Account;
use self::by_distance::{ByDistance, DistanceColumn};
use self::matching::Matching;
use self::searcher::Searcher;
use self::table::{RowIds, Table};
use super::explain;
use super::input::Input;
use crate::pg::exec::{Child, Columns, CustomNode, Explain, Program, Setup, TempDisk, Tuple};
use crate::pg::packed::Packed;
use crate::pg::{activity, allocator, guard, guc};
use crate::spec::{LOOKUP_NODE, Loading, LookupSpec, MethodSpec, ReplacedCalls};

/// No share of the memory limit is smaller than this.
const LEAST_MEMORY: usize = 64 << 10;

/// Where the rows of the current lookup come from.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    NotStarted,
    /// The parameters are not read until the child has returned a row.
    Child {
        has_outer: bool,
    },
    Table,
}

pub struct LookupNode {
    searcher: Box<dyn Searcher>,
    inputs: Both<Rc<Input>>,
    /// Stock's scan, and the scan of the whole table.
    children: [Rc<Child>; 2],
    env: Rc<Env>,
    stage: Stage,
    /// The parameters as a row of the probe side, and the first child's latest row.
    outer: RecordBuf,
    row: RecordBuf,
    /// The last outer row whose shape was worth preparing.
    prepared_outer: Vec<u64>,
    ids: RowIds,
    distance: Option<DistanceColumn>,
    table: Option<Table>,
    /// The table's rows change with the second child's parameters, and the next two start again.
    table_changes: u64,
    account: Account,
    has_passed_whole: bool,
    loading: Loading,
    preceding: Option<Program>,
    lookups: u64,
    loaded_after: Option<u64>,
}

impl CustomNode for LookupNode {
    const NAME: &'static CStr = LOOKUP_NODE;
    // The plan has the cost that PostGIS declares, which calls for JIT where it cannot pay.
    const USES_JIT: bool = false;
    type Shared = ();

    fn begin(setup: &Setup<'_>) -> Self {
        setup.note().inspect(ReplacedCalls::check_privileges);
        let LookupSpec {
            method,
            rows_wanted,
            returns_distance,
            mut prices,
            loading,
            preceding,
            memory_share,
            ..
        } = setup.spec.unpack();
        let budget =
            Budget::new(((guc::memory_limit() as f64 * memory_share) as usize).max(LEAST_MEMORY));
        let layouts = Both::new(setup.layout(0), setup.empty_layout());
        let searcher: Box<dyn Searcher> = match &method {
            MethodSpec::Pairs(spec) => Box::new(Matching::new(setup, spec, layouts, &budget)),
            MethodSpec::Nearest(spec) => {
                Box::new(ByDistance::new(setup, spec, layouts, &budget, rows_wanted))
            }
            MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
        };
        let distance = match &method {
            MethodSpec::Nearest(spec) if returns_distance => Some(DistanceColumn::new(setup, spec)),
            _ => None,
        };
        if setup.children[0].is_rechecking() {
            prices.load = f64::INFINITY;
        }
        allocator::keep_reserve();
        let disk = Rc::new(TempDisk::private(&setup.scan));
        let (outer, row, prepared_outer, ids) = Default::default();
        Self {
            inputs: searcher.inputs().clone(),
            searcher,
            children: [0, 1].map(|at| Rc::clone(&setup.children[at])),
            env: Rc::new(Env::new(budget, disk, None, guard::INTERRUPTS)),
            stage: Stage::NotStarted,
            outer,
            row,
            prepared_outer,
            ids,
            distance,
            table: None,
            table_changes: 0,
            account: Account::new(prices),
            has_passed_whole: false,
            loading,
            preceding: setup.compile_all(&preceding, &[]),
            lookups: 0,
            loaded_after: None,
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Tuple<'_>> {
        if self.stage == Stage::NotStarted {
            self.stage = self.start();
        }
        let record = if self.stage == Stage::Table {
            let rows = &mut self.table.as_mut()?.rows;
            let place = self.searcher.next_in(rows, self.outer.record())?;
            rows.record(place)
        } else {
            self.next_from_child()?;
            self.row.record()
        };
        let (input, known) = (
            &self.inputs[Side::Build],
            (self.stage == Stage::Table).then(|| self.searcher.latest_distance()),
        );
        let distance = self.distance.as_mut().map(|column| column.fill(input, record, known));
        Some(Tuple::Pair([
            (&input.layout, Some(record)),
            distance.unwrap_or((&self.inputs[Side::Probe].layout, None)),
        ]))
    }

    fn stop(&mut self) {
        self.stage = Stage::NotStarted;
    }

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>) {
        let mut counters = self.searcher.counters();
        counters.peak_memory = self.env.budget.peak() as u64;
        explain::describe_lookup(
            &spec.unpack(),
            &counters,
            (self.lookups, self.loaded_after),
            output,
        );
    }
}

impl LookupNode {
    #[inline]
    fn start(&mut self) -> Stage {
        guard::check_for_interrupts();
        self.lookups += 1;
        if self.table_changes != self.children[1].changes() {
            self.table_changes = self.children[1].changes();
            (self.table, self.has_passed_whole) = (None, false);
            self.account.start_again();
        }
        if self.table.is_some() && !self.account.does_table_pay(self.searcher.counters().candidates)
        {
            self.table = None;
            self.account.give_up_loading();
        }
        let may_load = match self.loading {
            Loading::AnyTime => true,
            Loading::AfterWholePass => self.has_passed_whole,
            Loading::AtEndOfWholePass => false,
        };
        if may_load {
            self.load_if_paid_for(self.lookups - 1);
        }
        let mut has_outer = self.table.as_ref().is_some_and(|it| it.rows.rows() > 0);
        let srid = has_outer.then(|| self.read_outer(Input::write)).flatten();
        // An outer row whose shape may not be computed yet is left to stock's scan.
        has_outer = has_outer && !self.inputs[Side::Probe].is_deferred(self.outer.record());
        // Stock's scan raises PostGIS's error for mixed SRIDs just where stock does.
        if let Some(table) = self.table.as_mut().filter(|it| has_outer && it.has_only(srid)) {
            self.searcher.search(&mut table.rows, self.outer.record());
            return Stage::Table;
        }
        self.account.note_rescan();
        Stage::Child { has_outer }
    }

    #[inline]
    fn load_if_paid_for(&mut self, finished_lookups: u64) {
        if self.table.is_none() && self.account.has_paid_for_load() {
            self.table = Table::load(&self.env, &self.children[1], &self.inputs, &mut self.ids);
            match self.table {
                Some(_) => self.loaded_after = self.loaded_after.or(Some(finished_lookups)),
                None => self.account.give_up_loading(),
            }
        }
    }

    /// Gives the outer shape's SRID. `write` is one of the two ways of an `Input` to make a record.
    #[inline]
    fn read_outer(
        &mut self,
        write: impl FnOnce(&Input, Option<Columns<'_>>, &mut RecordBuf, usize) -> Option<i32>,
    ) -> Option<i32> {
        let srid = write(&self.inputs[Side::Probe], None, &mut self.outer, usize::MAX);
        let record = self.outer.record();
        // A large shape often comes again, as when the outer side is a join with one boundary.
        if record.shape_bytes() == 0 || record.words() != self.prepared_outer {
            self.outer.set_id(self.lookups);
            self.searcher.forget_outer();
            let record = self.outer.record();
            self.prepared_outer.clear();
            if record.shape_bytes() > 0 {
                self.prepared_outer.extend(record.words());
            }
        }
        srid
    }

    /// Leaves the next row that passes in `row`.
    #[inline]
    fn next_from_child(&mut self) -> Option<()> {
        loop {
            let (input, pages) = (&self.inputs[Side::Build], activity::pages_read());
            let is_tested = self.searcher.tests_child_rows();
            let written = self.children[0].with_next(|row| {
                let frame = || input.scan.frame_on(&input.layout, Some(row), None);
                let is_reached = self.preceding.is_none() || frame().holds(self.preceding, &[]);
                if !is_tested {
                    input.layout.start(&mut self.row, Some(row));
                } else if is_reached {
                    input.write_reached(Some(row), &mut self.row, usize::MAX);
                }
                is_reached
            });
            let (rows, pages) = (i64::from(written.is_some()), activity::pages_read() - pages);
            self.account.note_reading(rows, pages);
            match written {
                None => {
                    self.has_passed_whole = true;
                    if self.loading == Loading::AtEndOfWholePass {
                        self.load_if_paid_for(self.lookups);
                    }
                    return None;
                }
                Some(_) if !is_tested => return Some(()),
                Some(false) => continue,
                Some(true) => (),
            }
            if self.stage == (Stage::Child { has_outer: false }) {
                self.read_outer(Input::write_reached);
                self.stage = Stage::Child { has_outer: true };
            }
            self.row.set_id(self.ids.of_latest(&self.children[0]));
            let (is_match, is_settled) =
                self.searcher.accepts(Both::new(self.row.record(), self.outer.record()));
            self.account.note_candidate(is_settled);
            if is_match {
                return Some(());
            }
        }
    }
}
