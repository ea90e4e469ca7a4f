//! Answering lookups with our own refinement, from stock's scan or from the loaded table.

use std::rc::Rc;

use engine::storage::{Budget, Env, RecordBuf};
use engine::{Both, Side};

use super::by_distance::{ByDistance, DistanceColumn};
use super::matching::ByClause;
use super::searcher::Searcher;
use super::table::{LoadedTable, RowIds, set_witnesses};
use crate::executor::counters::Counters;
use crate::executor::input::Input;
use crate::executor::shape_store::ShapeStore;
use crate::pg::exec::{Child, Columns, ExprState, ScanNode, ScanTuple, Setup, TempDisk};
use crate::pg::{allocator, guard};
use crate::spec::{Loading, LookupSpec, MethodSpec};

/// No share of the memory limit is smaller than this.
const LEAST_MEMORY: usize = 64 << 10;

/// Where the rows of the current lookup come from.
#[derive(Clone, Copy, PartialEq)]
enum RowSource {
    /// The parameters are not read until the child has returned a row.
    Child {
        has_outer: bool,
    },
    Table,
}

#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Undecided,
    Load,
    /// The table did not fit, or was slower than the scan.
    Never,
}

/// The parts of a server that point into no plan node, and so can outlast one.
pub struct Holdings {
    env: Rc<Env>,
    shapes: Rc<ShapeStore>,
    ids: RowIds,
    table: Option<LoadedTable>,
    wish: Wish,
    /// A table that is to outlast its node can have no file, and takes no more memory than it needs.
    is_lasting: bool,
    pub loaded_after: Option<u64>,
}

impl Holdings {
    pub fn new(node: &ScanNode, memory: usize, is_lasting: bool) -> Self {
        allocator::keep_reserve();
        let (budget, disk) =
            (Budget::new(memory.max(LEAST_MEMORY)), Rc::new(TempDisk::private(&node.scan)));
        let (shapes, env) = (
            ShapeStore::for_join(&budget),
            Rc::new(Env::new(budget, disk, None, guard::INTERRUPTS)),
        );
        Self {
            env,
            shapes,
            ids: RowIds::default(),
            table: None,
            wish: Wish::Undecided,
            is_lasting,
            loaded_after: None,
        }
    }

    pub fn memory(&self) -> usize {
        self.env.budget.limit()
    }

    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    pub fn has_given_up(&self) -> bool {
        self.wish == Wish::Never
    }
}

pub struct Server {
    pub held: Holdings,
    node: Rc<ScanNode>,
    searcher: Box<dyn Searcher>,
    inputs: Both<Rc<Input>>,
    /// The scan of the whole table. Stock's scan is not started until it is needed.
    whole_scan: Rc<Child>,
    source: RowSource,
    /// The parameters as a row of the probe side, and the first child's latest row.
    outer: RecordBuf,
    row: RecordBuf,
    /// The last outer row whose shape was worth preparing.
    prepared_outer: Vec<u64>,
    distance: Option<DistanceColumn>,
    /// How often the second child's parameters had changed at the last lookup. A change empties the table.
    table_changes: u64,
    has_passed_whole: bool,
    loading: Loading,
    preceding: Option<ExprState>,
    /// The number of the current lookup, from 1.
    lookups: u64,
}

impl Server {
    pub fn new(node: &Rc<ScanNode>, held: Holdings) -> Self {
        let spec = node.spec().unpack();
        // Both children have the same columns.
        let first = node.child(usize::from(held.has_table()));
        node.set_up(vec![first, node.child(1)], |setup| Self::compile(node, setup, &spec, held))
    }

    fn compile<'p>(
        node: &Rc<ScanNode>,
        setup: &Setup<'p>,
        spec: &LookupSpec<'p>,
        held: Holdings,
    ) -> Self {
        let (layouts, shapes) =
            (Both::new(setup.layout(0), setup.computed_layout(0, &[])), Rc::clone(&held.shapes));
        let searcher: Box<dyn Searcher> = match &spec.method {
            MethodSpec::Pairs(it) => Box::new(ByClause::new(setup, it, layouts, shapes)),
            MethodSpec::Nearest(it) => {
                Box::new(ByDistance::new(setup, it, layouts, shapes, spec.rows_wanted))
            }
            MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
        };
        if held.has_table() {
            set_witnesses(&setup.children[1], searcher.inputs());
        }
        let (outer, row, prepared_outer) = Default::default();
        Self {
            held,
            node: Rc::clone(node),
            inputs: searcher.inputs().clone(),
            searcher,
            whole_scan: Rc::clone(&setup.children[1]),
            source: RowSource::Child { has_outer: false },
            outer,
            row,
            prepared_outer,
            distance: spec.plain.distance.map(|it| DistanceColumn::new(setup, it)),
            table_changes: setup.children[1].changes(),
            has_passed_whole: false,
            loading: spec.loading,
            preceding: setup.compile_all(&spec.preceding, &[]),
            lookups: 0,
        }
    }

    pub fn counters(&self) -> Counters {
        let (peak_memory, peak_disk) =
            (self.held.env.budget.peak() as u64, self.held.env.files.peak_bytes());
        Counters { peak_memory, peak_disk, ..self.searcher.counters() }
    }

    /// Has the table loaded as soon as that is sure to raise no error that stock would not.
    pub fn want_table(&mut self) {
        if self.held.wish == Wish::Undecided {
            self.held.wish = Wish::Load;
        }
    }

    pub fn give_up_table(&mut self) {
        (self.held.table, self.held.wish) = (None, Wish::Never);
    }

    /// Tells whether the table's rows have changed, so that all is to be decided anew.
    pub fn forget_stale_table(&mut self) -> bool {
        let changes = self.whole_scan.changes();
        let is_stale = std::mem::replace(&mut self.table_changes, changes) != changes;
        if is_stale {
            (self.held.table, self.held.wish, self.has_passed_whole) =
                (None, Wish::Undecided, false);
        }
        is_stale
    }

    /// Begins the lookup of that number, and tells whether it is answered from the table.
    pub fn start(&mut self, number: u64) -> bool {
        guard::check_for_interrupts();
        self.lookups = number;
        let may_load = match self.loading {
            Loading::AnyTime => true,
            Loading::AfterWholePass => self.has_passed_whole,
            Loading::AtEndOfWholePass => false,
        };
        if may_load {
            self.load_if_wanted(number - 1);
        }
        let mut has_outer = self.held.table.as_ref().is_some_and(|it| it.rows.rows() > 0);
        let srid = has_outer.then(|| self.read_outer(Input::write)).flatten();
        // An outer row whose shape may not be computed yet is left to stock's scan.
        has_outer = has_outer && !self.inputs[Side::Probe].is_deferred(self.outer.record());
        // Stock's scan raises PostGIS's error for mixed SRIDs just where stock does.
        let table = self.held.table.as_mut().filter(|it| has_outer && it.has_only(srid));
        self.source = table.map_or(RowSource::Child { has_outer }, |table| {
            self.searcher.search(&mut table.rows, self.outer.record());
            RowSource::Table
        });
        self.source == RowSource::Table
    }

    pub fn next(&mut self) -> Option<ScanTuple<'_>> {
        let record = if self.source == RowSource::Table {
            let rows = &mut self.held.table.as_mut()?.rows;
            let place = self.searcher.next_in(rows, self.outer.record())?;
            rows.record(place)
        } else {
            self.next_from_child()?;
            self.row.record()
        };
        let input = &self.inputs[Side::Build];
        let known = (self.source == RowSource::Table).then(|| self.searcher.latest_distance());
        let distance = self.distance.as_mut().map(|column| column.fill(input, record, known));
        Some(ScanTuple::Pair([
            (&input.layout, Some(record)),
            distance.unwrap_or((&self.inputs[Side::Probe].layout, None)),
        ]))
    }

    fn load_if_wanted(&mut self, finished_lookups: u64) {
        if self.held.table.is_none() && self.held.wish == Wish::Load {
            self.held.table = LoadedTable::load(
                &self.held.env,
                &self.whole_scan,
                &self.inputs,
                &mut self.held.ids,
                self.held.is_lasting,
            );
            match self.held.table {
                Some(_) => {
                    self.held.loaded_after = self.held.loaded_after.or(Some(finished_lookups))
                }
                None => self.held.wish = Wish::Never,
            }
        }
    }

    /// Gives the outer shape's SRID. `write` is one of the two ways of an `Input` to make a record.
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
    fn next_from_child(&mut self) -> Option<()> {
        let child = self.node.child(0);
        loop {
            let input = &self.inputs[Side::Build];
            let is_tested = self.searcher.tests_child_rows();
            let written = child.with_next(|row| {
                let context = || input.scan.context_on(&input.layout, Some(row), None);
                let is_reached = self.preceding.is_none() || context().holds(self.preceding, &[]);
                if !is_tested {
                    input.layout.start(&mut self.row, Some(row));
                } else if is_reached {
                    input.write_reached(Some(row), &mut self.row, usize::MAX);
                }
                is_reached
            });
            match written {
                None => {
                    self.has_passed_whole = true;
                    if self.loading == Loading::AtEndOfWholePass {
                        self.load_if_wanted(self.lookups);
                    }
                    return None;
                }
                Some(_) if !is_tested => return Some(()),
                Some(false) => continue,
                Some(true) => (),
            }
            if self.source == (RowSource::Child { has_outer: false }) {
                self.read_outer(Input::write_reached);
                self.source = RowSource::Child { has_outer: true };
            }
            self.row.set_id(self.held.ids.of_latest(&child));
            if self.searcher.accepts(Both::new(self.row.record(), self.outer.record())) {
                return Some(());
            }
        }
    }
}
