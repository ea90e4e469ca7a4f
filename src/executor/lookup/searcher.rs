//! The interface between the lookup node and the questions that it answers.

use std::rc::Rc;

use engine::Both;
use engine::join::{LookupTable, Place};
use engine::storage::Record;

use crate::executor::counters::Counters;
use crate::executor::input::Input;

pub trait Searcher {
    fn inputs(&self) -> &Both<Rc<Input>>;

    /// Whether the first child leaves conditions to `accepts`. If not, its rows pass as they are.
    fn tests_child_rows(&self) -> bool;

    /// Tests a row of the first child that has passed `LookupSpec::preceding`, with the outer row.
    fn accepts(&mut self, pair: Both<Record<'_>>) -> bool;

    /// Starts a lookup in the table.
    fn search(&mut self, table: &mut LookupTable, outer: Record<'_>);

    fn next_in(&mut self, table: &mut LookupTable, outer: Record<'_>) -> Option<Place>;

    /// The distance of the row that `next_in` gave, in a search by distance.
    fn latest_distance(&self) -> Option<f64> {
        None
    }

    /// The last outer row will not come again.
    fn forget_outer(&mut self);

    fn counters(&self) -> Counters;
}
