//! How far a pair must be from each case in which PostGIS's rounding decides.
//!
//! Lengths are chords of the unit sphere, on which 1e-9 is 6 mm of the Earth. Angles are sines.

/// PostGIS finds where two edges cross to about 1e-11, and skips an edge shorter than 5e-14.
pub const CLEARANCE: f64 = 1e-9;

/// PostGIS takes a short edge to go on for up to 4e-8 beyond its ends, since it compares cosines.
pub const OVERSHOOT: f64 = 1e-7;

/// PostGIS takes two circles for one if they meet at less than 3.2e-7. Their edges then touch if
/// they lie side by side, and never cross.
pub const LEAST_SLANT: f64 = 1e-4;

/// None of those errors reaches this far.
pub const FAR: f64 = 1e-6;

/// Within a quarter circle, no edge can be mistaken for one on the opposite side of the globe.
pub const WIDEST: f64 = 1.4;

/// PostGIS's tree of circles goes wrong across a pole, and loses digits near one.
pub const FROM_POLES: f64 = 0.01;
