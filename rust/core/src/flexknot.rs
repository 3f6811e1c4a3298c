//! The FlexKnot signal: its knots, their priors, and the signal prior w.

use pulp::Simd;
use statrs::function::factorial::ln_factorial;

use crate::channels::Channels;
use crate::moments::Moments;
use crate::spline::{self, Interpolation, Piece};

/// The factor w ≤ 1 that the curve at the channels is weighted by.
#[derive(Clone, Copy)]
pub enum SignalPrior {
    None,
    Contrast { scale: f64 },
    Bounded { limit: f64 },
    Pointwise { scale: f64 },
}

/// The box in which knots are uniform.
#[derive(Clone, Copy)]
pub struct KnotBounds {
    pub frequency: (f64, f64),
    pub temperature: (f64, f64),
}

impl KnotBounds {
    /// Whether (ν₁…ν_N, T₁…T_N) ascends in ν and lies inside the box.
    #[inline(always)]
    pub fn contain(&self, knots: &[f64]) -> bool {
        let (x, y) = knots.split_at(knots.len() / 2);
        let (low, high) = self.temperature;
        let ascending = x.windows(2).fold(true, |so_far, pair| so_far & (pair[0] < pair[1]));
        let inside =
            y.iter().fold(true, |so_far, &value| so_far & (value >= low) & (value <= high));
        ascending & inside & (x[0] >= self.frequency.0) & (x[x.len() - 1] <= self.frequency.1)
    }

    /// Maps the unit cube one-to-one onto sorted knots, in place.
    pub fn transform(&self, knots: &mut [f64]) {
        let (x, y) = knots.split_at_mut(knots.len() / 2);
        let mut ceiling = 1.0;
        for (index, value) in x.iter_mut().enumerate().rev() {
            // The largest of i uniform draws is distributed as u^(1/i).
            ceiling *= value.powf(1.0 / (index + 1) as f64);
            *value = self.frequency.0 + (self.frequency.1 - self.frequency.0) * ceiling;
        }
        for value in y {
            *value = self.temperature.0 + (self.temperature.1 - self.temperature.0) * *value;
        }
    }

    pub fn log_density(&self, knots: &[f64]) -> f64 {
        if !self.contain(knots) {
            return f64::NEG_INFINITY;
        }
        let count = knots.len() / 2;
        let area =
            (self.frequency.1 - self.frequency.0) * (self.temperature.1 - self.temperature.0);
        ln_factorial(count as u64) - count as f64 * area.ln()
    }
}

/// The pieces of the latest curve, and room for its knots with the pinned one among them.
#[derive(Default)]
pub(crate) struct Curve {
    pub pieces: Vec<Piece>,
    x: Vec<f64>,
    y: Vec<f64>,
}

pub struct FlexKnot {
    pub bounds: KnotBounds,
    interpolation: Interpolation,
    /// One more knot, which never moves.
    pin: Option<(f64, f64)>,
    prior: SignalPrior,
    squares: Option<Moments>,
}

impl FlexKnot {
    pub fn new(
        channels: &Channels,
        bounds: KnotBounds,
        interpolation: Interpolation,
        pin: Option<(f64, f64)>,
        prior: SignalPrior,
    ) -> Self {
        let pointwise = matches!(prior, SignalPrior::Pointwise { .. });
        let squares = pointwise.then(|| Moments::sum_of_squares(channels.frequency()));
        Self { bounds, interpolation, pin, prior, squares }
    }

    /// Builds the curve of (ν₁…ν_N, T₁…T_N). Returns false for unsorted or coincident knots.
    #[inline(always)]
    pub(crate) fn build(&self, knots: &[f64], channels: &Channels, curve: &mut Curve) -> bool {
        let mut points = knots.split_at(knots.len() / 2);
        if let Some((frequency, temperature)) = self.pin {
            let place = points.0.iter().take_while(|&&x| x < frequency).count();
            for (merged, free, pinned) in
                [(&mut curve.x, points.0, frequency), (&mut curve.y, points.1, temperature)]
            {
                merged.clear();
                merged.extend_from_slice(free);
                merged.insert(place, pinned);
            }
            points = (&curve.x, &curve.y);
        }
        spline::build(points, self.interpolation, channels, &mut curve.pieces)
    }

    /// ln w. `simd` must have at most four lanes.
    #[inline(always)]
    pub(crate) fn log_weight<S: Simd>(
        &self,
        simd: S,
        pieces: &[Piece],
        channels: &Channels,
    ) -> f64 {
        let value = match (self.prior, &self.squares) {
            (SignalPrior::Contrast { scale }, _) => {
                let (lowest, highest) = spline::extremes::<S>(pieces, channels);
                -0.5 * ((highest - lowest) / scale).powi(2)
            }
            (SignalPrior::Bounded { limit }, _) => {
                let (lowest, highest) = spline::extremes::<S>(pieces, channels);
                if lowest >= -limit && highest <= limit { 0.0 } else { f64::NEG_INFINITY }
            }
            (SignalPrior::Pointwise { scale }, Some(squares)) => {
                -0.5 * squares.chi_squared(simd, pieces).abs() / (scale * scale)
            }
            _ => 0.0,
        };
        if value.is_nan() { f64::NEG_INFINITY } else { value }
    }
}
