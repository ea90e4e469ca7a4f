//! `tjoin`: the trapezoid join for inputs that do not cross themselves, such as maps.
//!
//! This is the method of Zhu, Su and Ibarra's "Toward Spatial Joins for Polygons". `lintersect`
//! (section 3) finds the pieces whose sides cross, `mapping` (section 5) turns pieces into
//! rectangles, and `rjoin` (section 4) finds the other pairs among those. In memory, n pieces with
//! k pairs take O(n log n + k) time. The partitions are those of `trapezoid`, whose general sweep
//! takes over each pair of blocks in which an input turns out to cross itself.

mod active;
mod cone;
mod events;
mod lintersect;
mod mapping;
mod rjoin;
mod sweep;

use std::cell::Cell;
use std::rc::Rc;

use self::sweep::RedBlueSweep;
use super::trapezoid::{self, General, Sweeper, Tag};
use super::{Filter, Inputs};
use crate::index::PiecePairs;
use crate::storage::{Blocks, Env};

struct RedBlue {
    fallback: Rc<Cell<Option<&'static str>>>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    trapezoid::start_with(inputs, RedBlue { fallback: Rc::clone(&inputs.fallback) })
}

impl Sweeper for RedBlue {
    const BYTES_PER_PIECE: usize = {
        assert!(General::BYTES_PER_PIECE <= RedBlueSweep::BYTES_PER_PIECE);
        RedBlueSweep::BYTES_PER_PIECE
    };
    const KEEPS_BORDERS: bool = true;

    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs<Tag>> {
        if let Some(sweep) = RedBlueSweep::new(count, trapezoid::pieces_of(rows), env.interrupts) {
            return Box::new(sweep);
        }
        self.fallback.set(Some("trapezoid"));
        General.sweep(env, rows, count)
    }
}
