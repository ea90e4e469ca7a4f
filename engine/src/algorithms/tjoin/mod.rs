//! `tjoin`: the trapezoid join for inputs that do not cross themselves, such as maps.
//!
//! This is the method of Zhu, Su and Ibarra's "Toward Spatial Joins for Polygons". `lintersect`
//! (section 3) finds the pieces whose sides cross, `mapping` (section 5) turns pieces into
//! rectangles, and `rjoin` (section 4) finds the other pairs among those. In memory, n pieces with
//! k pairs take O(n log n + k) time. The partitions are those of `trapezoid`, whose general sweep
//! joins the `strays` that do cross their own input, and all of a pair of blocks in which those are many.

mod active;
mod cone;
mod events;
mod lintersect;
mod mapping;
mod rjoin;
mod strays;
mod sweep;

use std::cell::Cell;
use std::rc::Rc;

use self::strays::WithStrays;
use self::sweep::RedBlueSweep;
use super::trapezoid::{self, General, Sweeper, Tag};
use super::{Filter, Inputs};
use crate::index::PiecePairs;
use crate::storage::{Blocks, Env};

struct RedBlue {
    fallback: Rc<Cell<Option<&'static str>>>,
    pieces: Rc<Cell<(u64, u64)>>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let (fallback, pieces) = (Rc::clone(&inputs.fallback), Rc::clone(&inputs.pieces));
    trapezoid::start_with(inputs, RedBlue { fallback, pieces })
}

impl Sweeper for RedBlue {
    const BYTES_PER_PIECE: usize = {
        assert!(General::BYTES_PER_PIECE <= RedBlueSweep::BYTES_PER_PIECE);
        RedBlueSweep::BYTES_PER_PIECE
    };
    const KEEPS_BORDERS: bool = true;

    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs<Tag>> {
        let sweep = RedBlueSweep::new(count, trapezoid::pieces_of(rows), env.interrupts);
        let strays = sweep.as_ref().map_or(count, |it| it.strays().count());
        self.pieces.update(|(all, aside)| (all + count as u64, aside + strays as u64));
        if let Some(sweep) = sweep {
            return Box::new(WithStrays::new(env, rows, sweep));
        }
        self.fallback.set(Some("trapezoid"));
        General.sweep(env, rows, count)
    }
}
