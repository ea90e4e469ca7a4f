//! Sums and determinants that lose nothing to cancellation.
//!
//! The rounding error of a sum or a product is itself a double, and can be carried along. These
//! are the error-free transformations of Knuth and Dekker, and Shewchuk's expansions.

use geo_types::Coord;

/// The rounded sum, and what the rounding lost.
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

fn two_product(a: f64, b: f64) -> (f64, f64) {
    let product = a * b;
    (product, a.mul_add(b, -product))
}

/// A sum whose error does not grow with the number of its terms.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    rounded: f64,
    lost: f64,
}

impl Sum {
    pub fn add(&mut self, term: f64) {
        let (rounded, lost) = two_sum(self.rounded, term);
        *self = Self { rounded, lost: self.lost + lost };
    }

    pub fn value(self) -> f64 {
        self.rounded + self.lost
    }
}

/// Twice the signed area of a triangle, to a few units in the last place however thin it is.
pub fn twice_area(a: Coord, b: Coord, c: Coord) -> f64 {
    let differences = [(b.x, a.x), (b.y, a.y), (c.x, a.x), (c.y, a.y)].map(|(p, q)| two_sum(p, -q));
    if differences.iter().all(|&(_, lost)| lost == 0.0) {
        // This is Kahan's determinant.
        let [ux, uy, vx, vy] = differences.map(|(difference, _)| difference);
        let (product, lost) = two_product(uy, vx);
        return ux.mul_add(vy, -product) - lost;
    }
    let factors = [(a.x, b.y), (-a.y, b.x), (b.x, c.y), (-b.y, c.x), (c.x, a.y), (-c.y, a.x)];
    let mut terms = factors.map(|(p, q)| <[f64; 2]>::from(two_product(p, q)));
    let terms = terms.as_flattened_mut();
    // Each term passes through those before it, which leaves them ascending and without overlap.
    for next in 1..terms.len() {
        for before in 0..next {
            (terms[next], terms[before]) = two_sum(terms[next], terms[before]);
        }
    }
    terms.iter().sum()
}
