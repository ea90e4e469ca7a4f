//! The distributed semi-join: reading only those rows of a foreign probe side that may match.
//!
//! The build side's boxes become windows as they are read. The foreign scan is then run once for each
//! batch of them. It stays one input of the join, so every algorithm and join type works as ever.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use engine::algorithms::{Source, Sources};
use engine::geometry::shape::build;
use engine::geometry::trapezoid::{Detail, Piece};
use engine::geometry::{BBox, Bounds, Keys};
use engine::index::{WindowGrid, Windows, WindowsBuilder};
use engine::storage::{Record, RecordBuf, Reservation};
use engine::{Both, Side};

use super::counters::Transfer;
use super::method::Resources;
use super::srid::SridCheck;
use super::tester::PairConditions;
use crate::pg::call::Function;
use crate::pg::exec::{Parameter, Setup};
use crate::pg::guard;
use crate::pg::value::{OwnedValue, Value};
use crate::spec::JoinSpec;

/// What lasts for all scans of the node.
pub struct SemiJoin {
    parameter: Parameter,
    most_windows: usize,
    /// The parameters for the lists of a grid, and the size of the shapes that it tests.
    grid: Option<([Parameter; 3], f64)>,
    /// The planner's estimate for the whole foreign side.
    foreign_rows: f64,
    overlaps: OnceCell<Function>,
}

/// One scan of the node.
pub struct SemiJoinScan {
    join: Rc<SemiJoin>,
    builder: RefCell<Option<WindowsBuilder>>,
    is_build_read: Cell<bool>,
    memory: RefCell<Reservation>,
    transfer: Cell<Transfer>,
}

impl SemiJoin {
    pub fn compile<'p>(setup: &Setup<'p>, join: &JoinSpec<'p>) -> Option<Rc<Self>> {
        let (spec, child) = (join.semi_join.as_ref()?, join.child_of(Side::Probe));
        Some(Rc::new(Self {
            parameter: setup.parameter(child, spec.windows),
            most_windows: spec.most_windows,
            grid: spec.grid.map(|it| (it.lists.map(|list| setup.parameter(child, list)), it.size)),
            foreign_rows: setup.children[child].rows_expected(),
            overlaps: OnceCell::new(),
        }))
    }

    /// PostGIS's `&&`, for a shape whose box we do not know.
    #[cold]
    fn overlaps(&self, shape: Value<'_>, window: &BBox) -> bool {
        let find = || Function::beside_type(c"geometry_overlaps", &[self.parameter.type_oid; 2]);
        let (overlaps, window) =
            (self.overlaps.get_or_init(find), OwnedValue::shape(&build::diagonals(&[*window])));
        overlaps.call(&[shape, window.value()], |it| it.is_true()) == Some(true)
    }
}

impl SemiJoinScan {
    pub fn start(join: &Rc<SemiJoin>, resources: &Resources) -> Rc<Self> {
        Rc::new(Self {
            join: Rc::clone(join),
            builder: Some(WindowsBuilder::new(join.most_windows)).into(),
            is_build_read: false.into(),
            memory: resources.env.budget.reserve(0).into(),
            transfer: Cell::default(),
        })
    }

    /// Puts itself between the join and its sources.
    pub fn wrap(
        self: &Rc<Self>,
        sources: Sources,
        conditions: &Rc<PairConditions>,
        resources: &Resources,
    ) -> Sources {
        let Both([build, probe]) = sources;
        let fetcher = Fetcher {
            scan: Rc::clone(self),
            conditions: Rc::clone(conditions),
            srids: resources.srids.clone(),
            checks_srids: resources.checks_srids,
            windows: None,
            batch: 0,
            is_open: false,
            repeats: 0,
        };
        Both::new(Box::new(Wrapped(build, Rc::clone(self))), Box::new(Wrapped(probe, fetcher)))
    }

    pub fn transfer(&self) -> Transfer {
        self.transfer.get()
    }

    /// An algorithm that turns to the probe side before it has read the other needs all of it.
    fn take_windows(&self) -> Windows {
        let builder = self.builder.take().filter(|_| self.is_build_read.get());
        let mut windows = builder.map_or_else(Windows::everywhere, WindowsBuilder::finish);
        self.join.grid.iter().for_each(|&(_, size)| self.send_grid(&windows.merge_with_grid(size)));
        self.memory.borrow_mut().resize(windows.bytes());
        windows
    }

    /// It holds for the batches that follow.
    fn send_grid(&self, WindowGrid { columns, rows, run_ends }: &WindowGrid) {
        let parameters = self.join.grid.iter().flat_map(|it| &it.0);
        parameters
            .zip([columns, rows, run_ends])
            .for_each(|(parameter, list)| parameter.set_numbers(list));
    }

    fn send(&self, batch: &[BBox]) {
        self.join.parameter.set(&build::diagonals(batch));
        self.transfer.update(|it| Transfer { batches: it.batches + 1, ..it });
        self.transfer.update(|it| Transfer { windows: it.windows + batch.len() as u64, ..it });
    }

    fn fetch(&self, source: &mut dyn Source, row: &mut RecordBuf) -> bool {
        guard::check_for_interrupts();
        let has_row = source.next(row);
        self.transfer.update(|it| Transfer { rows: it.rows + u64::from(has_row), ..it });
        has_row
    }
}

/// The way in which one side's rows are read.
trait SideReading {
    fn next(&mut self, source: &mut dyn Source, row: &mut RecordBuf) -> bool;
}

impl SideReading for Rc<SemiJoinScan> {
    fn next(&mut self, source: &mut dyn Source, row: &mut RecordBuf) -> bool {
        let has_row = source.next(row);
        self.is_build_read.set(!has_row);
        if let Some(builder) = self.builder.borrow_mut().as_mut().filter(|_| has_row) {
            builder.add(row.record().bbox());
            self.memory.borrow_mut().resize(builder.bytes());
        }
        has_row
    }
}

/// Reads the foreign side, one batch after another.
struct Fetcher {
    scan: Rc<SemiJoinScan>,
    conditions: Rc<PairConditions>,
    srids: SridCheck,
    checks_srids: bool,
    windows: Option<Windows>,
    batch: usize,
    /// Whether the batch has been sent.
    is_open: bool,
    /// The rows that came again, for a later batch than their first.
    repeats: u64,
}

impl SideReading for Fetcher {
    fn next(&mut self, source: &mut dyn Source, row: &mut RecordBuf) -> bool {
        let (scan, input) = (&*self.scan, &self.conditions.inputs[Side::Probe]);
        let windows = self.windows.get_or_insert_with(|| scan.take_windows());
        while let Some(batch) = windows.batch(self.batch) {
            if !std::mem::replace(&mut self.is_open, true) {
                scan.send(batch);
            }
            while scan.fetch(source, row) {
                let (record, bbox) = (row.record(), row.record().bbox());
                let first = if bbox == BBox::EVERYWHERE {
                    windows.first_batch(|it| scan.join.overlaps(input.shape(record), it))
                } else {
                    windows.first_batch(|it| it.meets(&bbox))
                };
                if first == Some(self.batch) {
                    return true;
                }
                self.repeats += 1;
            }
            (self.batch, self.is_open) = (self.batch + 1, false);
            // Large shapes come with every batch, and one more transfer of them is enough.
            if self.repeats as f64 > scan.join.foreign_rows / 2.0 {
                windows.merge_from(self.batch);
            }
        }
        self.look_for_srids(source, row);
        false
    }
}

impl Fetcher {
    /// Windows in another coordinate system find nothing. This fetches rows from anywhere until it is
    /// certain whether the sides have an SRID in common, which is usually at the first.
    fn look_for_srids(&self, source: &mut dyn Source, row: &mut RecordBuf) {
        let is_open = || {
            let has_none = Both::from_fn(|side| self.srids.seen(side).is_empty());
            !has_none[Side::Build] && (has_none[Side::Probe] || self.srids.has_none_in_common())
        };
        if self.checks_srids && self.conditions.needs_common_srid && is_open() {
            self.scan.send_grid(&WindowGrid::default());
            self.scan.send(&[BBox::EVERYWHERE]);
            while is_open() && self.scan.fetch(source, row) {}
        }
    }
}

struct Wrapped<R>(Box<dyn Source>, R);

impl<R: SideReading> Source for Wrapped<R> {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.1.next(&mut *self.0, row)
    }

    fn waits_for_other_side(&self) -> bool {
        true
    }

    fn cover(&mut self, record: Record<'_>, detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        self.0.cover(record, detail, pieces)
    }

    fn keys(&mut self, record: Record<'_>) -> Keys {
        self.0.keys(record)
    }

    fn exact_bounds(&mut self, record: Record<'_>) -> Option<Bounds> {
        self.0.exact_bounds(record)
    }
}
