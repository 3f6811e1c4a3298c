//! What samplers see of a model with processes. Its σ is sampled, since it has no closed integral.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::Model;
use super::blocks::{Covariance, Fit};
use crate::Result;
use crate::likelihood::quadratic_form::QuadraticForm;
use crate::numeric::simd::plain_dot;

/// A form serves amplitudes and length scales this far apart in their logarithms, and one of so many
/// stretches of each prior on the noise's shape.
const AMPLITUDE_STEP: f64 = 0.5;
const LENGTH_STEP: f64 = 0.15;
const STRETCHES: f64 = 16.0;
/// The forms that are kept, times their channels. Each channel takes up to 10 kB.
const MOST_STORED_CHANNELS: usize = 1 << 16;

/// Quadratic forms in the knots' curve, with the processes integrated out.
#[derive(Default)]
pub(super) struct ProcessForms(RwLock<HashMap<Vec<i32>, Option<Arc<QuadraticForm>>>>);

/// A covariance with the coordinates that it was made for.
#[derive(Default)]
struct Known {
    coordinates: Option<Vec<f64>>,
    covariance: Covariance,
    possible: bool,
}

#[derive(Default)]
pub(super) struct ProcessState {
    /// The latest first. Two, since a chain goes back and forth between its state and a trial.
    known: [Known; 2],
    fit: Fit,
}

impl ProcessState {
    /// Maps the parameters after the shapes' from the unit cube, in `rest`, and makes their
    /// covariance the first. Returns whether it is possible.
    fn recall(&mut self, model: &Model, rest: &mut [f64]) -> Result<bool> {
        let first = model.layout.shapes.end;
        if self.known[0].coordinates.as_deref() != Some(&rest[first..]) {
            self.known.swap(0, 1);
        }
        let known = &mut self.known[0];
        let stale =
            (known.coordinates.as_deref() != Some(&rest[first..])).then(|| rest[first..].to_vec());
        for (value, prior) in rest.iter_mut().zip(&model.priors).skip(first) {
            *value = prior.quantile(*value);
        }
        if stale.is_some() {
            known.coordinates = None;
            known.possible = model.read_covariance(rest, &mut known.covariance)
                && model.factorise(&mut known.covariance)?;
            known.coordinates = stale;
        }
        Ok(known.possible)
    }

    /// ln L of the sum of the curves. `rest` is as for `recall`.
    pub fn log_likelihood(
        &mut self,
        model: &Model,
        curve: &[f64],
        rest: &mut [f64],
    ) -> Result<f64> {
        match self.recall(model, rest)? {
            true => model.log_likelihood_of(
                (curve, rest),
                &self.known[0].covariance,
                &mut self.fit,
                false,
            ),
            false => Ok(f64::NEG_INFINITY),
        }
    }

    /// Appends numbers, times `scale`, whose squares change as −2 ln L does. Returns whether the
    /// point is possible.
    pub fn append_residuals(
        &mut self,
        model: &Model,
        (curve, rest): (&[f64], &mut [f64]),
        scale: f64,
        out: &mut Vec<f64>,
    ) -> Result<bool> {
        if !self.recall(model, rest)? {
            return Ok(false);
        }
        let (covariance, fit) = (&self.known[0].covariance, &mut self.fit);
        let value = model.log_likelihood_of((curve, rest), covariance, fit, true)?;
        let Some(posterior) = covariance.posterior.as_ref().filter(|_| value.is_finite()) else {
            return Ok(false);
        };
        let (first, sigma) = (out.len(), covariance.levels[0]);
        out.extend(fit.residuals[0].iter().map(|residual| residual / sigma));
        out.push(model.noise.floor.sqrt() / sigma);
        posterior.append_padded(&fit.mean, out);
        // What is left is a volume. Near the number of data, its root gives σ the right curvature.
        let (volume, count) =
            (-2.0 * value - plain_dot(&out[first..], &out[first..]), model.noise.exponent);
        out.push((0.75 * count + volume.rem_euclid(0.5 * count)).sqrt());
        out[first..].iter_mut().for_each(|residual| *residual *= scale);
        Ok(true)
    }
}

impl Model {
    /// The form that is closest to χ² at these coordinates after the knots, and σ there.
    pub(super) fn form_beside_processes(
        &self,
        coordinates: &[f64],
    ) -> Option<(Arc<QuadraticForm>, f64)> {
        let (mut rest, mut covariance, mut key) =
            (coordinates.to_vec(), Covariance::default(), Vec::new());
        for entry in self.layout.noise_shape.clone() {
            let stretch = (rest[entry] * STRETCHES).floor();
            rest[entry] = (stretch + 0.5) / STRETCHES;
            key.push(stretch as i32);
        }
        rest.iter_mut().zip(&self.priors).for_each(|(u, prior)| *u = prior.quantile(*u));
        self.read_covariance(&rest, &mut covariance).then_some(())?;
        let sigma = std::mem::replace(&mut covariance.levels[0], 1.0);
        for scales in &mut covariance.scales {
            scales.amplitude /= sigma;
            for (value, step) in
                [(&mut scales.amplitude, AMPLITUDE_STEP), (&mut scales.length, LENGTH_STEP)]
            {
                let steps = (value.ln() / step).round().max(-200.0);
                *value = (steps * step).exp();
                key.push(steps as i32);
            }
        }
        let forms = &self.process_forms.0;
        if let Some(form) = forms.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return form.clone().zip(Some(sigma));
        }
        let form = self.factorise(&mut covariance).ok().and_then(|_| {
            let (posterior, own) =
                (covariance.posterior.as_ref()?, self.projection_in(&covariance, 0).0);
            let projection = own.also_absorbing(&posterior.absorbed_rows(own))?;
            Some(Arc::new(QuadraticForm::new(&self.channels, &Arc::new(projection), &[])))
        });
        let mut forms = forms.write().unwrap_or_else(PoisonError::into_inner);
        if forms.len() * self.channel_count() > MOST_STORED_CHANNELS {
            forms.clear();
        }
        forms.insert(key, form.clone());
        form.zip(Some(sigma))
    }
}
