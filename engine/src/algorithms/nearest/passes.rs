//! The passes of a join whose build side is on disk.
//!
//! No one order of the build side suits both narrow and wide intervals: the searches of one kind
//! would each load most cells. So each pass takes the probe rows of about one width, and sorts the
//! build side for them. Without keys there is one pass.

use super::cells::Cells;
use super::curve::CellOrder;
use crate::geometry::Keys;
use crate::storage::{Env, Tape, TapeReader, TapeWriter, sampled};
use crate::{Both, Side, alloc};

/// A pass takes the intervals up to so many times the median width.
const MOST_WIDTH: f64 = 8.0;

/// The keys of so many probe rows shape the trees of the cells.
const SEARCH_SAMPLE: usize = 256;

pub struct Passes {
    pub curve: CellOrder,
    /// The build side, and the probe rows that are left.
    pub rest: Option<Both<Tape>>,
    pub has_keys: bool,
}

impl Passes {
    /// The cells of the next pass, and its probe rows in order.
    pub fn next(&mut self, env: &Env) -> Option<(Cells, TapeReader)> {
        let Both([build, mut probe]) = self.rest.take()?;
        let mut searches = None;
        if self.has_keys {
            let mut sample = probe.sample(env, |row| row.keys());
            sample.sort_unstable_by(|a, b| a.width().total_cmp(&b.width()));
            let most = MOST_WIDTH * sample.get(sample.len() / 2).map_or(f64::INFINITY, Keys::width);
            sample.retain(|keys| keys.width() <= most);
            searches =
                Some(alloc::collect(sampled(sample.len(), SEARCH_SAMPLE).map(|at| sample[at])));
            let mut writers = [(); 2].map(|()| TapeWriter::in_own_file(env));
            probe.for_each(env, |row| {
                writers[usize::from(row.keys().width() > most)].push(env, row)
            });
            let [narrow, wide] = writers.map(|writer| writer.finish(env));
            self.rest = (wide.summary().rows > 0).then(|| Both::new(build.clone(), wide));
            probe = narrow;
        }
        let cells = Cells::new(env, build, &mut self.curve, searches);
        let (mut rows, boxless) = self.curve.sort(env, Side::Probe, probe);
        rows.append(boxless);
        Some((cells, TapeReader::new(rows)))
    }
}
