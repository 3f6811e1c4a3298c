//! A proposal for the standardised coordinates.
//!
//! Their scale was set from the noise as it seemed before any signal was fitted. Beside a strong
//! signal their posterior is many times narrower than that, and under correlated noise it is wider.

use std::f64::consts::LN_2;

use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;

/// A posterior is integrated on logits that fall from this by a factor at a time, to 0.002.
const LARGEST_LOGIT: f64 = 12.0;
const FACTOR: f64 = 0.5;
const NODES: i32 = 13;
/// Too narrow a proposal costs far more than too wide a one.
const MARGIN: f64 = 1.15;

/// For each coordinate, the scale of a logistic distribution of its logit. At 1 that is uniform.
pub(super) struct Offsets(Vec<f64>);

impl Offsets {
    /// Measures the posterior along each coordinate, through each of `points`.
    pub fn new(target: &mut impl Target, points: &[&Vec<f64>]) -> Result<Self> {
        let (mut scales, extras) = (Vec::new(), target.space().extras);
        for axis in target.space().standardised.clone() {
            let mut total = 0.0;
            for &point in points {
                total += mean_logit_size(target, point.clone(), point.len() - extras + axis)?;
            }
            let scale = MARGIN * total / (points.len() as f64 * 2.0 * LN_2);
            scales.push(if scale.is_normal() { scale } else { 1.0 });
        }
        Ok(Self(scales))
    }

    pub fn draw(&self, random: &mut Random, values: &mut [f64]) {
        for (value, scale) in values.iter_mut().zip(&self.0) {
            *value = logistic(scale * logit(random.uniform()));
        }
    }

    pub fn log_density(&self, values: &[f64]) -> f64 {
        let ratios = values.iter().zip(&self.0).map(|(&value, scale)| {
            let size = logit(value).abs() / scale;
            -size - ((1.0 + (-size).exp()).powi(2) * scale * value * (1.0 - value)).ln()
        });
        ratios.sum()
    }
}

fn logit(value: f64) -> f64 {
    (value / (1.0 - value)).ln()
}

fn logistic(logit: f64) -> f64 {
    (1.0 + (-logit).exp()).recip()
}

fn mean_logit_size(target: &mut impl Target, mut point: Vec<f64>, index: usize) -> Result<f64> {
    let mut masses = Vec::new();
    for size in (0..NODES).map(|node| LARGEST_LOGIT * FACTOR.powi(node)) {
        for value in [logistic(size), logistic(-size)] {
            point[index] = value;
            let log_width = (size * value * (1.0 - value)).ln();
            masses.push((size, target.log_likelihood(&point)? + log_width));
        }
    }
    let top = masses.iter().map(|mass| mass.1).fold(f64::NEG_INFINITY, f64::max);
    let moment = |power: i32| -> f64 {
        masses.iter().map(|(size, log_mass)| size.powi(power) * (log_mass - top).exp()).sum()
    };
    Ok(moment(1) / moment(0))
}
