//! How much better pieces filter than boxes, judged from a few shapes of each input.
//!
//! Two shapes meet when the offset between them lies in their Minkowski difference. Its area, over
//! that for their boxes, is the chance that they meet if their boxes do. Unlike the share of its
//! box that each shape fills, this tells slivers that run side by side from slivers that cross.

use super::piece::Piece;
use crate::geometry::bbox::BBox;

pub struct Example {
    pub bbox: BBox,
    pub pieces: Vec<Piece>,
}

/// The mean areas of the offsets at which two shapes meet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Meetings {
    pub of_boxes: f64,
    /// Counts an offset once for each pair of pieces.
    pub of_pieces: f64,
}

impl Meetings {
    /// Pairs each example of `a` with one of `b`, and never with the one of the same rank.
    pub fn between(a: &[Example], b: &[Example]) -> Self {
        let (mut mean, count) = (Self::default(), a.len() as f64);
        for (a, b) in a.iter().zip(b.iter().cycle().skip(b.len() / 3 + 1)) {
            mean.of_boxes +=
                (a.bbox.width() + b.bbox.width()) * (a.bbox.height() + b.bbox.height()) / count;
            for (a, b) in a.pieces.iter().flat_map(|a| b.pieces.iter().map(move |b| (a, b))) {
                // Each piece is taken for the parallelogram of its mean width and slant.
                let [(a_width, a_run, a_rise), (b_width, b_run, b_rise)] = [a, b].map(measures);
                let area = (a_width + b_width) * (a_rise + b_rise)
                    + (a_run * b_rise - b_run * a_rise).abs();
                mean.of_pieces += area / count;
            }
        }
        mean
    }
}

fn measures(piece: &Piece) -> (f64, f64, f64) {
    let [bottom_left, top_left, bottom_right, top_right] = piece.rough_corners().map(|it| it.x);
    let width = (bottom_right - bottom_left + top_right - top_left) / 2.0;
    (width, (top_left - bottom_left + top_right - bottom_right) / 2.0, piece.top - piece.bottom)
}
