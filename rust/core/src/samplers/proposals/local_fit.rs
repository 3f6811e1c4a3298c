//! The Gauss–Newton picture of the posterior near a point, and descent by it.

use serde::{Deserialize, Serialize};

use crate::model::{Space, Target};
use crate::numeric::simd::plain_dot;
use crate::{LN_SQRT_TAU, Result};

/// How far a Gaussian reaches where the data do not hold it, as fractions of the prior's width: in
/// a knot's frequency, its temperature, the level of all knots, and any other parameter.
const REACH: [f64; 4] = [0.025, 0.07, 0.17, 0.05];
const MOST_DESCENT_STEPS: usize = 30;

/// A Gaussian in which L·(x − `centre`) is standard normal, for a lower-triangular L.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Gaussian {
    pub centre: Vec<f64>,
    /// The rows of L, each up to its diagonal.
    pub factor: Vec<f64>,
    pub log_peak: f64,
}

/// The normal equations of the fit near a point.
pub(crate) struct LocalFit {
    curvature: Vec<f64>,
    pull: Vec<f64>,
}

/// The prior's width in each coordinate.
fn widths(space: &Space, knots: usize) -> Vec<f64> {
    let sides = space.knots.iter().flat_map(|bounds| [bounds.frequency, bounds.temperature]);
    let of_knots = sides.flat_map(|(low, high)| std::iter::repeat_n(high - low, knots));
    of_knots.chain(std::iter::repeat_n(1.0, space.extras)).collect()
}

impl LocalFit {
    pub fn at(target: &mut impl Target, point: &[f64]) -> Result<Option<Self>> {
        let (dimension, knots) = (point.len(), target.space().knot_count(point));
        target.log_likelihood(point)?;
        let (precision, widths) = (target.precision(), widths(target.space(), knots));
        let (mut residuals, mut slopes, mut moved) = (Vec::new(), Vec::new(), point.to_vec());
        let mut append = |point: &[f64], out: &mut Vec<f64>| -> Result<bool> {
            let log_weight = target.append_residuals(point, out)?.filter(|value| value.is_finite());
            // w enters the fit as one more residual.
            out.extend(log_weight.map(|value| (-2.0 * value / precision).abs().sqrt()));
            Ok(log_weight.is_some())
        };
        if !append(point, &mut residuals)? {
            return Ok(None);
        }
        for (j, width) in widths.into_iter().enumerate() {
            let step = 1e-7 * width;
            moved[j] += step;
            if !append(&moved, &mut slopes)? {
                return Ok(None);
            }
            moved[j] = point[j];
            let slope = slopes[j * residuals.len()..].iter_mut().zip(&residuals);
            slope.for_each(|(after, before)| *after = (before - *after) / step);
        }
        let slope = |j: usize| &slopes[j * residuals.len()..][..residuals.len()];
        let mut curvature = vec![0.0; dimension * dimension];
        for i in 0..dimension {
            for j in 0..=i {
                curvature[i * dimension + j] = precision * plain_dot(slope(i), slope(j));
            }
        }
        let pull = (0..dimension).map(|j| precision * plain_dot(slope(j), &residuals)).collect();
        Ok(Some(Self { curvature, pull }))
    }

    /// The Gaussian of this fit, regularised toward `point` at `stretch` times the usual reach.
    pub fn gaussian(&self, space: &Space, point: &[f64], stretch: f64) -> Option<Gaussian> {
        let (dimension, knots) = (point.len(), space.knot_count(point));
        let (mut matrix, mut pull) = (self.curvature.clone(), self.pull.clone());
        for (i, width) in widths(space, knots).into_iter().enumerate() {
            let kind = if i < 2 * knots { i / knots } else { 3 };
            let ridge = (stretch * REACH[kind] * width).powi(-2);
            matrix[i * dimension + i] += ridge;
            if let Some(bounds) = space.knots.filter(|_| kind == 1) {
                // The level is nearly free, so it is tied to the middle of the prior instead.
                let heights = &point[knots..2 * knots];
                let ends =
                    heights.iter().fold((f64::MAX, f64::MIN), |(a, b), &y| (a.min(y), b.max(y)));
                let offset = 0.5 * (bounds.temperature.0 + bounds.temperature.1 - ends.0 - ends.1);
                let (count, level) = (knots as f64, (REACH[2] * width).powi(-2));
                for entry in &mut matrix[i * dimension + knots..=i * dimension + i] {
                    *entry += level / (count * count) - ridge / count;
                }
                pull[i] += level * offset / count;
            }
        }
        // Eliminating from the last row up gives LᵀL, whose first rows involve frequencies alone.
        let mut log_peak = -(dimension as f64) * LN_SQRT_TAU;
        for i in (0..dimension).rev() {
            let (above, row) = matrix.split_at_mut(i * dimension);
            let root = row[i].sqrt();
            row[..=i].iter_mut().chain([&mut pull[i]]).for_each(|entry| *entry /= root);
            for j in 0..i {
                crate::numeric::simd::add_scaled(&mut above[j * dimension..][..=j], -row[j], row);
                pull[j] -= row[j] * pull[i];
            }
            log_peak += root.ln();
        }
        let factor = (0..dimension).flat_map(|i| &matrix[i * dimension..][..=i]).copied().collect();
        let mut gaussian = Gaussian { centre: point.to_vec(), factor, log_peak };
        gaussian.unwhiten(&mut pull);
        gaussian.centre = pull;
        (log_peak.is_finite() && gaussian.centre.iter().all(|x| x.is_finite())).then_some(gaussian)
    }
}

impl Gaussian {
    /// Replaces z with `centre` + L⁻¹z.
    #[inline(always)]
    pub fn unwhiten(&self, values: &mut [f64]) {
        let mut rows = &self.factor[..];
        for i in 0..values.len() {
            let earlier: f64 = rows.iter().zip(&values[..i]).map(|(a, b)| a * b).sum();
            values[i] = (values[i] - earlier) / rows[i];
            rows = &rows[i + 1..];
        }
        crate::numeric::simd::add_scaled(values, 1.0, &self.centre);
    }

    /// The squared distance in standard deviations, or `None` as soon as it passes `limit`.
    #[inline(always)]
    pub fn distance(&self, point: &[f64], limit: f64) -> Option<f64> {
        let (mut rows, mut total) = (&self.factor[..], 0.0);
        for length in 1..=point.len() {
            let (row, rest) = rows.split_at(length);
            let z: f64 =
                row.iter().zip(point.iter().zip(&self.centre)).map(|(l, (x, c))| l * (x - c)).sum();
            (rows, total) = (rest, total + z * z);
            if total > limit {
                return None;
            }
        }
        Some(total)
    }
}

/// Descends by damped Gauss–Newton steps. Returns ln(L·w) and the place reached.
pub(crate) fn descend(target: &mut impl Target, mut point: Vec<f64>) -> Result<(f64, Vec<f64>)> {
    let mut value = target.log_likelihood(&point)? + target.log_weight();
    let mut stretch = 3.0;
    for _ in 0..MOST_DESCENT_STEPS {
        let (Some(fit), before) = (LocalFit::at(target, &point)?, value) else { break };
        while value == before && stretch > 0.01 {
            let next =
                fit.gaussian(target.space(), &point, stretch).map(|gaussian| gaussian.centre);
            stretch /= 3.0;
            if let Some(mut next) = next {
                target.space().confine(&mut next);
                let inside = target.space().contains(&next);
                let reached = if inside {
                    target.log_likelihood(&next)? + target.log_weight()
                } else {
                    f64::MIN
                };
                if inside && reached > value {
                    (value, point, stretch) = (reached, next, (6.0 * stretch).min(10.0));
                }
            }
        }
        if value - before < 0.05 || value.is_nan() {
            break;
        }
    }
    Ok((if value.is_nan() { f64::NEG_INFINITY } else { value }, point))
}
