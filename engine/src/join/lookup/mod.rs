//! A table that is loaded once and then searched many times, for a scan under rescans.
//!
//! Rows that fit in memory stay there (`resident`). Others are packed into a tree in a temporary
//! file (`packing`), which is searched a node at a time (`paged`). The searches come one by one and
//! in no order, so unlike a join it cannot sort them to suit the file. It makes each read small
//! instead, and relies on the operating system to keep the file in its cache.

mod node_cache;
mod node_writer;
mod packing;
mod paged;
mod resident;
mod split;

use std::rc::Rc;

pub use resident::Place;

use self::packing::{Limits, Packer};
use self::paged::PagedTable;
use self::resident::ResidentTable;
use crate::algorithms::nearest::{Distance, Metric};
use crate::algorithms::{Source, attach_keys};
use crate::geometry::{BBox, Keys};
use crate::storage::{BlockBuilder, Env, Record, RecordBuf};

pub struct LookupTable(Table);

#[expect(clippy::large_enum_variant, reason = "a box would slow the searches in memory")]
enum Table {
    Resident(ResidentTable),
    Paged(Box<PagedTable>),
}

/// Makes the same call on either kind of table.
macro_rules! on_either {
    ($table:expr, $method:ident($($argument:expr),*)) => {
        match $table {
            Table::Resident(table) => table.$method($($argument),*),
            Table::Paged(table) => table.$method($($argument),*),
        }
    };
}

impl LookupTable {
    /// Reads the source, whose records keep the ids that it gave them. If they weigh more than
    /// `allowance`, they go to disk. As soon as the temporary files of `env` would take more than
    /// `disk_allowance` bytes, it frees everything and returns None.
    ///
    /// The rows have keys if there are `typical` ones, such as those of the first search.
    pub fn load(
        env: Rc<Env>,
        source: &mut dyn Source,
        allowance: usize,
        typical: Option<Keys>,
        disk_allowance: u64,
    ) -> Option<Self> {
        let allowance = allowance.min(env.budget.limit());
        let mut read = |row: &mut RecordBuf| {
            let has_row = source.next(row);
            if has_row && typical.is_some() {
                attach_keys(source, row);
            }
            has_row
        };
        let (mut rows, mut row) = (BlockBuilder::new(&*env), RecordBuf::default());
        loop {
            if !read(&mut row) {
                let rows = rows.finish();
                return Some(Self(Table::Resident(ResidentTable::new(env, &rows, typical))));
            }
            if rows.weight() + row.record().weight() > allowance {
                break;
            }
            rows.push(row.record());
        }
        if disk_allowance == 0 {
            return None;
        }
        let (rows, limits) = (rows.finish(), Limits::new(allowance, disk_allowance));
        let mut packer = Packer::new(&env, limits, typical);
        rows.records().try_for_each(|row| packer.push(row))?;
        drop(rows);
        packer.push(row.record())?;
        while read(&mut row) {
            packer.push(row.record())?;
        }
        let tree = packer.finish()?;
        Some(Self(Table::Paged(Box::new(PagedTable::new(env, tree)))))
    }

    pub fn is_on_disk(&self) -> bool {
        matches!(self.0, Table::Paged(_))
    }

    pub fn rows(&self) -> usize {
        on_either!(&self.0, rows())
    }

    /// Starts a search for the rows that meet the box and the keys, in no order. A table without
    /// keys ignores them.
    pub fn search(&mut self, bbox: BBox, keys: Keys) {
        on_either!(&mut self.0, search(bbox, keys))
    }

    /// Starts a search for all rows that meet the keys, by the distance of their boxes from `bbox`.
    /// Rows without a box come last.
    pub fn search_nearest(&mut self, bbox: BBox, keys: Keys, metric: Metric) {
        on_either!(&mut self.0, search_nearest(bbox, keys, metric))
    }

    /// The next row of the search, and a distance that neither it nor any later row is below. That
    /// is zero after `search`, and NULL where the row or the search has no box.
    pub fn next_place(&mut self) -> Option<(Place, Distance)> {
        on_either!(&mut self.0, next_place())
    }

    /// A row on disk may reuse an earlier row's buffer, so identify rows by id and not by address.
    pub fn record(&mut self, place: Place) -> Record<'_> {
        on_either!(&mut self.0, record(place))
    }
}
