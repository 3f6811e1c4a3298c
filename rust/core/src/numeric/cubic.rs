//! Cubic pieces.

use pulp::Simd;

use super::simd::mul_add;

/// A cubic in (ν − `origin`) that gives the curve at channels `start..end`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Piece {
    pub coefficients: [f64; 4],
    pub origin: f64,
    pub start: usize,
    pub end: usize,
}

impl Piece {
    #[inline(always)]
    pub(crate) fn at<S: Simd>(&self, frequency: f64) -> f64 {
        let (x, [c0, c1, c2, c3]) = (frequency - self.origin, self.coefficients);
        mul_add::<S>(mul_add::<S>(mul_add::<S>(c3, x, c2), x, c1), x, c0)
    }
}

/// The cubic that starts at `value` and has the given mean and end slopes over its width.
#[inline(always)]
pub(crate) fn hermite(value: f64, secant: f64, left: f64, right: f64, per_width: f64) -> [f64; 4] {
    let bend = (left - secant) + (right - secant);
    [value, left, (secant - left - bend) * per_width, bend * (per_width * per_width)]
}
