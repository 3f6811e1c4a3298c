//! The likelihood of any model: several blocks of data, processes, or both.

use std::ops::Range;

use super::{Model, Scratch};
use crate::likelihood::CANCELLED;
use crate::likelihood::correlated::Reshaped;
use crate::likelihood::projection::Projection;
use crate::numeric::random::Random;
use crate::numeric::simd::plain_dot;
use crate::signal::gp::{Posterior, Scales};
use crate::{Error, Result};

/// Where each kind of parameter lies among those after the knots.
pub(super) struct Layout {
    pub shapes: Range<usize>,
    pub processes: Range<usize>,
    /// Those of one block after another.
    pub foregrounds: Range<usize>,
    pub noise_shape: Range<usize>,
}

/// The covariance of the data: all that follows from the processes' and the noise's parameters.
#[derive(Default)]
pub(super) struct Covariance {
    pub scales: Vec<Scales>,
    pub shape: Vec<f64>,
    /// Each block's σ.
    pub levels: Vec<f64>,
    /// Each block's projection, if the noise's shape is fitted.
    reshaped: Vec<Reshaped>,
    pub posterior: Option<Posterior>,
}

/// What a covariance makes of one curve.
#[derive(Default)]
pub(super) struct Fit {
    /// Each block's, whitened and projected.
    pub residuals: Vec<Vec<f64>>,
    /// The mean of the processes' coefficients: Lᵀu, until it is restored to u.
    pub mean: Vec<f64>,
    spare: Vec<f64>,
}

impl Model {
    /// Reads the covariance's parameters from those after the knots. Returns whether they are valid.
    pub(super) fn read_covariance(&self, rest: &[f64], out: &mut Covariance) -> bool {
        let mut fitted = rest[self.layout.processes.clone()].iter().copied();
        out.scales.clear();
        out.scales.extend(self.processes.members.iter().map_while(|each| each.scales(&mut fitted)));
        rest[self.layout.noise_shape.clone()].clone_into(&mut out.shape);
        out.levels.clear();
        out.levels.extend(self.blocks.iter().filter_map(|block| block.noise.fixed_level()));
        out.levels.extend(&rest[self.layout.noise_shape.end..]);
        out.scales.len() == self.processes.members.len()
            && out.levels.iter().all(|sigma| (1e-100..1e100).contains(sigma))
    }

    /// Projects each block under the noise's shape. Returns whether that is possible.
    pub(super) fn project_blocks(&self, covariance: &mut Covariance) -> bool {
        covariance.reshaped.resize_with(self.blocks.len(), Reshaped::default);
        let mut pairs = self.blocks.iter().zip(&mut covariance.reshaped);
        pairs.all(|(block, room)| {
            block.noise.shape().is_none_or(|shape| shape.reshape_into(&covariance.shape, room))
        })
    }

    /// One block's projection after `project_blocks`, and the volume that it adds to ln L.
    pub(super) fn projection_in<'a>(
        &'a self,
        covariance: &'a Covariance,
        block: usize,
    ) -> (&'a Projection, f64) {
        match &covariance.reshaped[block] {
            _ if covariance.shape.is_empty() => (&self.blocks[block].projection, 0.0),
            Reshaped { projection, log_volume, .. } => (projection, *log_volume),
        }
    }

    /// Completes a covariance whose parameters are set. Returns whether it is possible.
    pub(super) fn factorise(&self, covariance: &mut Covariance) -> Result<bool> {
        covariance.posterior = None;
        let possible = self.project_blocks(covariance);
        if !possible || covariance.scales.is_empty() {
            return Ok(possible);
        }
        let (frequency, scales) = (self.channels.frequency(), &covariance.scales[..]);
        let bases = self.processes.bases(frequency, scales)?;
        let projections: Vec<_> =
            (0..self.blocks.len()).map(|block| self.projection_in(covariance, block).0).collect();
        let products = self.processes.products(frequency, &bases, &self.blocks, &projections);
        let (processes, levels) = (&self.processes, &covariance.levels);
        covariance.posterior =
            Posterior::new(processes, (&bases, scales), products, levels, self.instructions);
        Ok(covariance.posterior.is_some())
    }

    /// ln L of the sum of the curves, with the parameters after the knots in `rest`. With
    /// `settle`, `fit` is left with u, and with the residuals of the processes too.
    pub(super) fn log_likelihood_of(
        &self,
        (curve, rest): (&[f64], &[f64]),
        covariance: &Covariance,
        fit: &mut Fit,
        settle: bool,
    ) -> Result<f64> {
        let own = &rest[self.layout.foregrounds.clone()];
        let width = own.len() / self.blocks.len();
        let (mut value, mut whole) = (0.0, 0.0);
        fit.residuals.resize_with(self.blocks.len(), Vec::new);
        for (number, (block, residual)) in self.blocks.iter().zip(&mut fit.residuals).enumerate() {
            let (projection, log_volume) = self.projection_in(covariance, number);
            block.gather(curve, residual);
            if let Some(foreground) = self.foregrounds.get(number) {
                fit.spare.resize(residual.len(), 0.0);
                let own = &own[number * width..][..width];
                self.add_foreground_to(foreground, own, residual, &mut fit.spare)?;
            }
            let chi_squared = match covariance.posterior {
                Some(_) => self.residual_of(projection, residual),
                None => self.chi_squared_of(projection, residual),
            };
            value +=
                log_volume + block.noise.log_likelihood(chi_squared, covariance.levels[number]);
            whole += chi_squared / covariance.levels[number].powi(2);
        }
        Ok(match &covariance.posterior {
            Some(posterior) if value > f64::NEG_INFINITY => {
                posterior.fit(Some(&fit.residuals), &mut fit.mean);
                self.with_processes((value, whole), covariance, posterior, fit, settle)
            }
            _ => value,
        })
    }

    /// ln L, from its value without the processes and the Σχ²/σ² in that.
    fn with_processes(
        &self,
        (value, whole): (f64, f64),
        covariance: &Covariance,
        posterior: &Posterior,
        fit: &mut Fit,
        settle: bool,
    ) -> f64 {
        let explained = plain_dot(&fit.mean, &fit.mean);
        if !settle && whole - explained >= CANCELLED * whole {
            return value + 0.5 * (explained - posterior.log_determinant);
        }
        // The same is the misfit of the processes' mean plus its cost in the prior.
        posterior.restore(&mut fit.mean);
        let mut value = -0.5 * (plain_dot(&fit.mean, &fit.mean) + posterior.log_determinant);
        for (number, (block, residual)) in self.blocks.iter().zip(&mut fit.residuals).enumerate() {
            posterior.subtract(&fit.mean, number, residual);
            value += self.projection_in(covariance, number).1
                + block
                    .noise
                    .log_likelihood(plain_dot(residual, residual), covariance.levels[number]);
        }
        value
    }

    /// ln L of the `curve` that these parameters after the knots make.
    pub(super) fn log_likelihood_at(
        &self,
        (curve, rest): (&[f64], &[f64]),
        (covariance, fit): &mut (Covariance, Fit),
    ) -> Result<f64> {
        if !(self.read_covariance(rest, covariance) && self.factorise(covariance)?) {
            return Ok(f64::NEG_INFINITY);
        }
        let value = self.log_likelihood_of((curve, rest), covariance, fit, false);
        // The room outlives this model, and must not keep its bases alive.
        covariance.posterior = None;
        value
    }

    pub(super) fn log_likelihood_of_blocks(
        &self,
        theta: &[f64],
        scratch: &mut Scratch,
    ) -> Result<f64> {
        if self.is_lone_process() {
            return self.lone_process(theta, None);
        }
        match self.fill_signal(theta, scratch)? {
            true => {
                self.log_likelihood_at((&scratch.curve, self.split(theta).1), &mut scratch.blocks)
            }
            false => Ok(f64::NEG_INFINITY),
        }
    }

    /// Draws each process in turn from its posterior given θ. They are zero where θ is impossible.
    pub fn draw_processes(
        &self,
        theta: &[f64],
        random: &mut Random,
        out: &mut [f64],
    ) -> Result<()> {
        if self.blocks.len() > 1 || !self.foregrounds.is_empty() {
            return Err(Error::input(
                "processes are drawn on one spectrum with a linear foreground",
            ));
        }
        let (mut scratch, mut covariance, mut mean) = <(Scratch, Covariance, Vec<f64>)>::default();
        let possible = self.fill_signal(theta, &mut scratch)?
            && scratch.curve.iter().all(|value| value.is_finite())
            && self.read_covariance(self.split(theta).1, &mut covariance)
            && self.factorise(&mut covariance)?;
        out.fill(0.0);
        if let Some(posterior) = covariance.posterior.as_ref().filter(|_| possible) {
            let mut residuals = [Vec::new()];
            if !self.is_lone_process() {
                self.blocks[0].gather(&scratch.curve, &mut residuals[0]);
                self.residual_of(self.projection_in(&covariance, 0).0, &mut residuals[0]);
            }
            posterior.fit(Some(&residuals[..]).filter(|_| !self.is_lone_process()), &mut mean);
            posterior.draw(&mut mean, random, out);
        }
        Ok(())
    }
}
