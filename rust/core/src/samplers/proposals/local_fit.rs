//! The Gauss–Newton picture of the posterior near a point.

use pulp::{Simd, WithSimd};

use super::gaussian::Gaussian;
use crate::Result;
use crate::model::{Space, Target};
use crate::numeric::simd::{InstructionSet, dot};

/// The step of a finite difference, as a part of the prior's width: about √ε.
const DIFFERENCE: f64 = 1e-7;

/// A coordinate of a local fit.
#[derive(Clone, Copy, PartialEq)]
enum Axis {
    Frequency,
    Extra,
    Temperature,
}

impl Axis {
    /// How far a Gaussian reaches where the data do not hold it, as a part of the prior's width.
    /// Further, and a spline is no longer close to linear in its knots.
    fn reach(self) -> f64 {
        match self {
            Self::Frequency => 0.03,
            Self::Extra => 0.1,
            Self::Temperature => 0.1,
        }
    }
}

/// The same for the level of all knots, which can go nearly anywhere that keeps them in the prior.
const LEVEL_REACH: f64 = 0.2;

/// The coordinates that are fitted: the frequencies, the extras that are not standardised, and last
/// the temperatures, so that a Gaussian's first rows tell its place.
#[derive(Clone)]
pub(crate) struct Axes {
    /// For each, its index in a point, its kind, and the width of its prior.
    axes: Vec<(usize, Axis, f64)>,
    pub knots: usize,
}

impl Axes {
    pub fn new(space: &Space, knots: usize) -> Self {
        let [band, height] = space.knots.map_or([1.0; 2], |bounds| {
            [bounds.frequency, bounds.temperature].map(|(low, high)| high - low)
        });
        let extras = (0..space.extras).filter(|extra| !space.standardised.contains(extra));
        let axes = (0..knots)
            .map(|knot| (knot, Axis::Frequency, band))
            .chain(extras.map(|extra| (2 * knots + extra, Axis::Extra, 1.0)))
            .chain((knots..2 * knots).map(|index| (index, Axis::Temperature, height)));
        Self { axes: axes.collect(), knots }
    }

    pub fn count(&self) -> usize {
        self.axes.len()
    }

    #[inline(always)]
    pub fn gather<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.axes.iter().map(|&(index, ..)| point[index])
    }

    #[inline(always)]
    pub fn scatter(&self, values: &[f64], point: &mut [f64]) {
        self.axes.iter().zip(values).for_each(|(&(index, ..), &value)| point[index] = value);
    }
}

/// The normal equations of the fit near a point.
pub(crate) struct LocalFit<'a> {
    axes: &'a Axes,
    point: &'a [f64],
    curvature: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> LocalFit<'a> {
    /// `precision` is the 1/σ² of the noise.
    pub fn at(
        target: &mut impl Target,
        axes: &'a Axes,
        point: &'a [f64],
        precision: f64,
    ) -> Result<Option<Self>> {
        let (mut residuals, mut moved) = (Vec::new(), point.to_vec());
        if !target.append_residuals(point, precision, &mut residuals)? {
            return Ok(None);
        }
        let mut slopes = Vec::with_capacity(residuals.len() * axes.count());
        for &(index, _, width) in &axes.axes {
            let (first, per_step) = (slopes.len(), (DIFFERENCE * width).recip());
            moved[index] += DIFFERENCE * width;
            // A process may change its basis within the step, and then the residuals do not pair up.
            if !target.append_residuals(&moved, precision, &mut slopes)?
                || slopes.len() != first + residuals.len()
            {
                return Ok(None);
            }
            moved[index] = point[index];
            let slope = slopes[first..].iter_mut().zip(&residuals);
            slope.for_each(|(after, before)| *after = (before - *after) * per_step);
        }
        let (curvature, gradient) = InstructionSet::best()
            .run_narrow(NormalEquations { slopes: &slopes, residuals: &residuals });
        Ok(Some(Self { axes, point, curvature, gradient }))
    }

    /// The Gaussian of this fit, regularised toward its point at `stretch` times the usual reach.
    /// Independent noise of `smoothing` K is added to each temperature.
    pub fn gaussian(&self, space: &Space, stretch: f64, smoothing: f64) -> Option<Gaussian> {
        let (count, knots) = (self.axes.count(), self.axes.knots);
        // The smoothed temperatures take the place of the true ones, which go last.
        let (first, shift) = (count - knots, if smoothing > 0.0 { knots } else { 0 });
        let (size, place) = (count + shift, |i: usize| if i < first { i } else { i + shift });
        let (mut precision, mut gradient) = (vec![0.0; size * size], vec![0.0; size]);
        for (i, &(_, axis, width)) in self.axes.axes.iter().enumerate() {
            let row = &mut precision[place(i) * size..];
            (0..=i).for_each(|j| row[place(j)] = self.curvature[i * count + j]);
            gradient[place(i)] = self.gradient[i];
            let ridge = (stretch * axis.reach() * width).powi(-2);
            row[place(i)] += ridge;
            if let Some(bounds) = space.knots.filter(|_| axis == Axis::Temperature) {
                // The level is nearly free, so it is tied to the middle of the prior instead.
                let heights = &self.point[knots..2 * knots];
                let (lowest, highest) =
                    heights.iter().fold((f64::MAX, f64::MIN), |(a, b), &y| (a.min(y), b.max(y)));
                let offset = 0.5 * (bounds.temperature.0 + bounds.temperature.1 - lowest - highest);
                let (share, level) = ((knots as f64).recip(), (LEVEL_REACH * width).powi(-2));
                for entry in &mut row[place(first)..=place(i)] {
                    *entry += share * (level * share - ridge);
                }
                gradient[place(i)] += level * offset * share;
            }
        }
        for i in first..first + shift {
            let coupling = smoothing.powi(-2);
            precision[i * size + i] = coupling;
            precision[place(i) * size + i] = -coupling;
            precision[place(i) * (size + 1)] += coupling;
        }
        Gaussian::marginal(self.axes.gather(self.point).collect(), precision, gradient)
    }
}

/// Gives the lower triangle of JᵀJ, and Jᵀr.
struct NormalEquations<'a> {
    slopes: &'a [f64],
    residuals: &'a [f64],
}

impl WithSimd for NormalEquations<'_> {
    type Output = (Vec<f64>, Vec<f64>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let columns = self.slopes.chunks_exact(self.residuals.len());
        let count = columns.len();
        let (mut curvature, mut gradient) = (vec![0.0; count * count], vec![0.0; count]);
        for (i, column) in columns.clone().enumerate() {
            for (j, other) in columns.clone().take(i + 1).enumerate() {
                curvature[i * count + j] = dot(simd, column, other);
            }
            gradient[i] = dot(simd, column, self.residuals);
        }
        (curvature, gradient)
    }
}
