//! A model as the samplers see it: σ integrated out, and a prior that is uniform.

use super::{Model, Scratch, Space, Target};
use crate::Result;
use crate::numeric::quadratic::Quadratic;
use crate::numeric::random::Random;

/// How many points of each foreground-like curve the knot moves are given.
const CURVE_POINTS: usize = 256;

pub struct ModelTarget<'a> {
    model: &'a Model,
    space: &'a Space,
    likelihood: bool,
    scratch: Scratch,
    parameters: Vec<f64>,
    chi_squared: f64,
}

impl<'a> ModelTarget<'a> {
    /// With `likelihood` off, the target is the prior times w.
    pub fn new(model: &'a Model, likelihood: bool) -> Self {
        let space = model.space.get_or_init(|| Space {
            knots: model.flexknot.as_ref().map(|flexknot| flexknot.bounds),
            extras: model.priors.len(),
            linearisable: model.uses_moments(),
            smooth_curves: smooth_curves(model),
        });
        Self {
            model,
            space,
            likelihood,
            scratch: Scratch::default(),
            parameters: Vec::new(),
            chi_squared: 1.0,
        }
    }

    /// Fills `parameters`, and returns χ² and ln of the Jacobian.
    fn locate(&mut self, point: &[f64]) -> Result<(f64, f64)> {
        self.parameters.clear();
        self.parameters.extend_from_slice(point);
        let extras = self.parameters[point.len() - self.space.extras..].iter_mut();
        for (value, prior) in extras.zip(&self.model.priors[..self.model.shape_parameters()]) {
            *value = prior.quantile(*value);
        }
        self.model.place_foreground(&mut self.parameters, &mut self.scratch)
    }

    /// Writes the parameters at a sampler's point, followed by a draw of σ.
    pub fn complete(&mut self, point: &[f64], random: &mut Random, out: &mut [f64]) -> Result<()> {
        let (chi_squared, _) = self.locate(point)?;
        out[..point.len()].copy_from_slice(&self.parameters);
        out[point.len()] = self.model.noise.draw_sigma(chi_squared.min(f64::MAX), random);
        Ok(())
    }
}

impl Target for ModelTarget<'_> {
    fn space(&self) -> &Space {
        self.space
    }

    #[inline(always)]
    fn log_likelihood(&mut self, point: &[f64]) -> Result<f64> {
        if !self.likelihood {
            let valid = self.model.build_knots(self.model.split(point).0, &mut self.scratch);
            return Ok(if valid { 0.0 } else { f64::NEG_INFINITY });
        }
        let (chi_squared, log_jacobian) = match self.space.extras {
            0 => (self.model.chi_squared(point, &mut self.scratch)?, 0.0),
            _ => self.locate(point)?,
        };
        self.chi_squared = chi_squared;
        Ok(self.model.noise.log_marginal(chi_squared) + log_jacobian)
    }

    #[inline(always)]
    fn log_weight(&mut self) -> f64 {
        self.model.log_weight(&self.scratch)
    }

    #[inline(always)]
    fn precision(&self) -> f64 {
        if self.likelihood { self.model.noise.precision(self.chi_squared) } else { 0.0 }
    }

    fn has_residuals(&self) -> bool {
        self.likelihood && (self.space.knots.is_some() || self.space.extras > 0)
    }

    fn append_residuals(&mut self, point: &[f64], out: &mut Vec<f64>) -> Result<Option<f64>> {
        Ok(self.locate(point)?.0.is_finite().then(|| {
            let log_weight = self.log_weight();
            self.model.append_residuals(&self.parameters, &mut self.scratch, out);
            log_weight
        }))
    }

    #[inline(always)]
    fn linearise(&mut self, point: &[f64], out: &mut Quadratic) {
        self.model.linearise(point, &mut self.scratch, out);
    }
}

/// Curves that the foreground absorbs, of unit RMS, on an even grid over the knots' range.
fn smooth_curves(model: &Model) -> Vec<Vec<f64>> {
    let Some(flexknot) = &model.flexknot else {
        return Vec::new();
    };
    let (low, high) = flexknot.bounds.frequency;
    let fractions = (0..CURVE_POINTS).map(|index| (index as f64 + 0.5) / CURVE_POINTS as f64);
    if model.projection.terms() == 0 {
        // A non-linear foreground has no basis, but absorbs low-order polynomials as well.
        let chebyshev = |order: i32, u: f64| (f64::from(order) * (2.0 * u - 1.0).acos()).cos();
        return (1..5)
            .map(|order| fractions.clone().map(|u| chebyshev(order, u)).collect())
            .collect();
    }
    let count = model.channels.count();
    let resample = |row: &[f64]| {
        let mut curve = row.to_vec();
        model.projection.whitener.restore(&mut curve);
        let nearest = |u: f64| model.channels.count_below(low + u * (high - low)).min(count - 1);
        fractions.clone().map(|u| curve[nearest(u)] * (count as f64).sqrt()).collect()
    };
    model.projection.rows().map(resample).collect()
}
