//! Partitioning along the shapes' own sides.
//!
//! Upright tiles would copy a long slanted sliver into nearly all of them. Here a cut may have any
//! direction, and is chosen on a sample from the sides of the pieces themselves.

use super::rows::{self, Cover};
use crate::algorithms::parts::MOST_COPIES;
use crate::geometry::trapezoid::{Line, Piece};
use crate::storage::{Env, Record, Tape, share};
use crate::{Both, Grow, alloc};

/// A sampled row is sketched in this many pieces.
const SAMPLED_PIECES: usize = 4;
const SAMPLES_PER_CELL: usize = 32;
/// How many sampled rows a cut is scored on, and how many supply an edge to try as a cut.
const JUDGES: usize = 64;
const OFFERS: usize = 12;

/// Divides the plane into a closed low half, on the left or below, and an open high half.
#[derive(Clone, Copy)]
pub enum Cut {
    Along(Line),
    Level(f64),
}

impl Cut {
    fn reaches(&self, row: Cover<'_>, is_high: bool) -> bool {
        row.widened().any(|piece| match self {
            Self::Level(y) if is_high => piece.top > *y,
            Self::Level(y) => piece.bottom <= *y,
            Self::Along(line) => {
                let side = if is_high { &piece.right } else { &piece.left };
                [piece.bottom, piece.top]
                    .iter()
                    .any(|&y| side.compare_at(line, y).is_gt() == is_high)
            }
        })
    }
}

/// A partition, given as the half of each cut that it lies in.
#[derive(Clone, Default)]
pub struct CutPath(Vec<(Cut, bool)>);

impl CutPath {
    /// Whether this cell is the one that reports a pair. At each cut, the pair belongs to the low
    /// half if both rows reach that, and otherwise to the high half.
    pub fn owns(&self, pair: Both<Cover<'_>>) -> bool {
        self.0
            .iter()
            .all(|(cut, is_high)| pair.0.iter().all(|&row| cut.reaches(row, false)) != *is_high)
    }
}

enum CutNode {
    /// The high half is the node after the low one.
    Fork {
        cut: Cut,
        low: usize,
    },
    Leaf {
        cell: usize,
    },
}

/// A binary tree of cuts.
pub struct Cuts(Vec<CutNode>);

impl Cuts {
    /// Makes up to `wanted` cells. None if no cut helps. The same tapes always give the same cuts.
    pub fn choose(env: &Env, tapes: &Both<Tape>, wanted: usize) -> Option<Self> {
        let row_bytes = SAMPLED_PIECES * size_of::<Piece>() + 64;
        let size =
            (wanted * SAMPLES_PER_CELL).min(env.budget.percent(share::CUT_SAMPLE) / row_bytes);
        let _memory = env.budget.reserve(size * row_bytes);
        let sample = sample(env, tapes, size);
        let wanted = wanted.min(size / 8).max(2);

        let mut nodes = vec![CutNode::Leaf { cell: 0 }];
        let mut open =
            vec![(0, alloc::collect(sample.iter().map(|pieces| Cover { pieces, slack: 0.0 })))];
        let (mut cells, mut copies) = (1, sample.len());
        while cells < wanted
            && copies < MOST_COPIES * sample.len()
            && let Some(fullest) = (0..open.len()).max_by_key(|&at| open[at].1.len())
        {
            env.interrupts.check();
            let (node, rows) = open.swap_remove(fullest);
            let (Some(cut), &CutNode::Leaf { cell }) = (best_cut(&rows), &nodes[node]) else {
                continue;
            };
            nodes[node] = CutNode::Fork { cut, low: nodes.len() };
            for (is_high, cell) in [(false, cell), (true, cells)] {
                let half =
                    alloc::collect(rows.iter().copied().filter(|&row| cut.reaches(row, is_high)));
                copies += half.len();
                open.push((nodes.len(), half));
                nodes.push(CutNode::Leaf { cell });
            }
            (cells, copies) = (cells + 1, copies - rows.len());
        }
        (cells > 1).then_some(Self(nodes))
    }

    pub fn count(&self) -> usize {
        self.0.len().div_ceil(2)
    }

    /// Returns the cells into which `whole` is cut, in the order of their numbers.
    pub fn cells(&self, whole: &CutPath) -> Vec<CutPath> {
        let mut cells = alloc::filled(CutPath::default(), self.count());
        let mut pending = vec![(0, whole.clone())];
        while let Some((node, path)) = pending.pop() {
            match self.0[node] {
                CutNode::Leaf { cell } => cells[cell] = path,
                CutNode::Fork { cut, low } => pending.extend([false, true].map(|is_high| {
                    (low + usize::from(is_high), CutPath([&path.0[..], &[(cut, is_high)]].concat()))
                })),
            }
        }
        cells
    }

    /// Appends the cells that a row goes to.
    pub fn assign(&self, record: Record<'_>, cells: &mut Vec<usize>) {
        self.descend(0, Cover::of(record), cells);
    }

    fn descend(&self, node: usize, row: Cover<'_>, cells: &mut Vec<usize>) {
        match &self.0[node] {
            CutNode::Leaf { cell } => cells.push(*cell),
            CutNode::Fork { cut, low } => {
                for is_high in [false, true].into_iter().filter(|&half| cut.reaches(row, half)) {
                    self.descend(low + usize::from(is_high), row, cells);
                }
            }
        }
    }
}

/// At most `size` rows, at even steps of weight.
fn sample(env: &Env, tapes: &Both<Tape>, size: usize) -> Vec<Vec<Piece>> {
    let step = tapes.0.iter().map(Tape::weight).sum::<usize>().div_ceil(size);
    let (mut sample, mut passed) = (Vec::new(), 0);
    for tape in &tapes.0 {
        rows::for_each_whole(env, tape.reader(), |record| {
            let row = Cover::of(record);
            passed += record.weight();
            if passed >= step && !row.pieces.is_empty() {
                passed %= step;
                sample.checked_push(sketch(row));
            }
        });
    }
    sample
}

/// A few larger pieces that cover all of the row's. Picking some of its own instead would hide
/// where a winding row reaches.
fn sketch(row: Cover<'_>) -> Vec<Piece> {
    let runs = row.pieces.chunks(row.pieces.len().div_ceil(SAMPLED_PIECES));
    let around = |run: &[Piece]| match run {
        [piece] => *piece,
        _ => Piece::around(run.iter().flat_map(Piece::rough_corners)),
    };
    runs.map(|run| around(run).widened(row.slack)).collect()
}

/// The cut that leaves the fewest rows in its fuller half, if that is few enough.
fn best_cut(rows: &[Cover<'_>]) -> Option<Cut> {
    let judges: Vec<Cover<'_>> = spread(rows, JUDGES).collect();
    let median = |of: fn(&Piece) -> f64| {
        let mut values: Vec<f64> =
            judges.iter().map(|row| of(&row.pieces[row.pieces.len() / 2])).collect();
        values.sort_unstable_by(f64::total_cmp);
        values.get(values.len() / 2).copied().filter(|value| value.is_finite())
    };
    let height = |piece: &Piece| piece.top - piece.bottom;
    let tallest = spread(&judges, OFFERS)
        .filter_map(|row| row.pieces.iter().max_by(|a, b| height(a).total_cmp(&height(b))));
    let offers = tallest
        .map(|piece| Cut::Along(piece.right))
        .chain(median(|piece| piece.top).map(Cut::Level))
        .chain(
            median(|piece| piece.right.rough_x_at(piece.top))
                .map(|x| Cut::Along(Line::vertical(x))),
        );
    let judged = offers.map(|cut| {
        let [low, high] =
            [false, true].map(|half| judges.iter().filter(|&&row| cut.reaches(row, half)).count());
        (cut, low.max(high), low + high)
    });
    // Among the helpful cuts, prefer one that copies few rows.
    let helpful = judged.filter(|&(_, fuller, _)| fuller * 5 <= judges.len() * 4);
    helpful.min_by_key(|&(_, fuller, both)| fuller + both).map(|(cut, ..)| cut)
}

/// At most `count` items, from all over the slice.
fn spread<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    let count = count.min(items.len());
    (0..count).map(move |at| items[(2 * at + 1) * items.len() / (2 * count)])
}
