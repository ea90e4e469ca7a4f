//! Loading the table of a lookup.

use std::rc::Rc;

use engine::Both;
use engine::algorithms::Source;
use engine::geometry::Keys;
use engine::join::LookupTable;
use engine::storage::{Env, Record, RecordBuf, share};

use crate::executor::input::Input;
use crate::pg::exec::Child;
use crate::pg::guc;

/// Gives a row of a table the same id in every lookup, so that its shape stays prepared.
#[derive(Default)]
pub struct RowIds {
    rows_without_address: u64,
}

impl RowIds {
    pub fn of_latest(&mut self, child: &Child) -> u64 {
        child.row_address().unwrap_or_else(|| {
            self.rows_without_address += 1;
            1 << 63 | self.rows_without_address
        })
    }
}

pub struct LoadedTable {
    pub rows: LookupTable,
    /// The least and the greatest of its SRIDs.
    srids: Option<[i32; 2]>,
}

impl LoadedTable {
    /// Gives None if the rows fit neither in memory nor on disk. The current outer row stands for a typical one.
    #[cold]
    pub fn load(
        env: &Rc<Env>,
        child: &Child,
        inputs: &Both<Rc<Input>>,
        ids: &mut RowIds,
        is_lasting: bool,
    ) -> Option<Self> {
        let (Both([input, outer]), mut parameters) = (inputs, RecordBuf::default());
        outer.layout.start(&mut parameters, None);
        let keys = outer.keys_of(parameters.record());
        set_witnesses(child, inputs);
        let most_shape_bytes = env.budget.percent(share::SIDE);
        let mut source = Loader { child, input, ids, srids: None, most_shape_bytes, weight: 0 };
        // Stock needs no file, so ours must leave most of any limit to the rest of the statement.
        let disk = guc::temp_file_limit().map_or(u64::MAX, |limit| limit / 4);
        let memory = env.budget.percent(share::LOOKUP_ROWS);
        let rows = LookupTable::load(
            Rc::clone(env),
            &mut source,
            memory,
            keys,
            if is_lasting { 0 } else { disk },
        )?;
        if is_lasting {
            // The weight allows for prepared shapes, and as much again leaves room for their rasters.
            env.budget.set_limit(env.budget.limit().min(env.budget.used() + 2 * source.weight));
        }
        Some(Self { rows, srids: source.srids })
    }

    /// Whether no row has another SRID than this one, if there is one.
    pub fn has_only(&self, srid: Option<i32>) -> bool {
        srid.zip(self.srids).is_none_or(|(srid, all)| all == [srid; 2])
    }
}

/// A shape behind other conditions is computed once its row has passed them with a row of the other side.
/// `child` must be at the start of the table.
pub fn set_witnesses(child: &Child, Both([table, outer]): &Both<Rc<Input>>) {
    table.deferral.iter().for_each(|it| it.set_witness(None));
    outer.deferral.iter().for_each(|it| _ = child.peek(|first| it.set_witness(Some(first))));
}

struct Loader<'a> {
    child: &'a Child,
    input: &'a Input,
    ids: &'a mut RowIds,
    srids: Option<[i32; 2]>,
    most_shape_bytes: usize,
    /// Of the shapes so far.
    weight: usize,
}

impl Source for Loader<'_> {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let written =
            self.child.with_next(|row| self.input.write(Some(row), record, self.most_shape_bytes));
        if let Some(srid) = written.flatten() {
            self.srids =
                Some(self.srids.map_or([srid; 2], |[low, high]| [low.min(srid), high.max(srid)]));
        }
        if written.is_some() {
            record.set_id(self.ids.of_latest(self.child));
            self.weight += record.record().shape_bytes();
        }
        written.is_some()
    }

    fn keys(&mut self, record: Record<'_>) -> Keys {
        self.input.keys_of(record).unwrap_or(Keys::ANY)
    }
}
