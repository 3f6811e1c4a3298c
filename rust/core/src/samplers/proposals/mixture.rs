//! An independence proposal at one number of knots: a mixture of Gaussians.
//!
//! Local moves take thousands of steps to pass from one mode to another. A draw from the mixture gets
//! there in one. Each Gaussian is the linearised fit about a point that was seen, or that an optimiser
//! reached from the prior; optimisers find narrow modes that slow cooling walks past.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::local_fit::{Gaussian, LocalFit};
use super::packed::Packed;
use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;

/// Gaussians take these multiples of the usual reach in turn, since ridges bend on many scales.
const STRETCHES: [f64; 4] = [1.0, 0.6, 1.5, 0.25];
const MOST_GAUSSIANS: usize = 512;
const MOST_MODES: usize = 48;
/// Optima this far below the best one in ln(L·w) hold nothing that matters.
const NEGLIGIBLE: f64 = 12.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Mixture {
    /// The modes' Gaussians, which stay, and then those of the points seen lately.
    gaussians: Vec<Gaussian>,
    modes: usize,
    /// The same Gaussians, laid out for `log_density`.
    #[serde(skip)]
    packed: OnceLock<Packed>,
}

impl Mixture {
    pub fn is_empty(&self) -> bool {
        self.gaussians.is_empty()
    }

    /// Adds the Gaussians of `points`. The oldest make room, except for the modes.
    pub fn extend<'a>(
        &mut self,
        target: &mut impl Target,
        points: impl Iterator<Item = &'a [f64]>,
    ) -> Result<()> {
        for (point, &stretch) in points.zip(STRETCHES.iter().cycle()) {
            let fit = LocalFit::at(target, point)?;
            self.gaussians.extend(fit.and_then(|fit| fit.gaussian(target.space(), point, stretch)));
        }
        self.packed = OnceLock::new();
        let surplus = self.gaussians.len().saturating_sub(MOST_GAUSSIANS);
        self.gaussians.drain(self.modes..self.modes + surplus);
        Ok(())
    }

    /// A mixture of the best distinct places among those that optimisers reached, each with its ln(L·w).
    pub fn of_modes(target: &mut impl Target, mut reached: Vec<(f64, Vec<f64>)>) -> Result<Self> {
        reached.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut gaussians: Vec<Gaussian> = Vec::new();
        for (_, point) in reached.iter().take_while(|(value, _)| *value > reached[0].0 - NEGLIGIBLE)
        {
            let known = gaussians.iter().any(|gaussian| gaussian.distance(point, 4.0).is_some());
            if !known && gaussians.len() < MOST_MODES {
                let fit = LocalFit::at(target, point)?;
                gaussians.extend(fit.and_then(|fit| fit.gaussian(target.space(), point, 1.0)));
            }
        }
        Ok(Self { modes: gaussians.len(), gaussians, packed: OnceLock::new() })
    }

    /// Draws `point`, and returns a lower bound on `log_density` there, which is far cheaper.
    #[inline(always)]
    pub fn draw(&self, random: &mut Random, point: &mut Vec<f64>) -> f64 {
        let gaussian = &self.gaussians[random.index(self.gaussians.len())];
        point.clear();
        point.extend(gaussian.centre.iter().map(|_| random.normal()));
        let distance: f64 = point.iter().map(|z| z * z).sum();
        gaussian.unwhiten(point);
        gaussian.log_peak - 0.5 * distance - (self.gaussians.len() as f64).ln()
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        let packed = self.packed.get_or_init(|| Packed::new(&self.gaussians));
        packed.log_sum(point) - (self.gaussians.len().max(1) as f64).ln()
    }
}
