//! The Gaussian-process signal, with the foreground and the signal integrated out.

mod dense;
mod linalg;
mod spectral;

use std::sync::Arc;

use crate::likelihood::correlated::Reshaped;
use crate::likelihood::noise::Noise;
use crate::likelihood::projection::Projection;
use crate::numeric::prior::Prior;
use crate::numeric::random::Random;
use crate::numeric::simd::{InstructionSet, add_scaled, plain_dot};
use crate::{Error, Result};

/// The most channels for which the n × n covariance is factorised.
pub const MOST_DENSE_CHANNELS: usize = 2048;

/// The step of a finite difference in the noise's shape. Its error only steers a chain a little
/// worse, and the rounding of ln L stays far below it.
const SHAPE_STEP: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub enum Kernel {
    SquaredExponential,
    Matern32,
    Matern52,
}

/// The prior covariance of the signal, with the priors on its two parameters.
pub struct Covariance {
    pub kernel: Kernel,
    pub orthogonal: bool,
    pub amplitude: Prior,
    pub length_scale: Prior,
}

#[derive(Clone, Copy)]
struct Scales {
    amplitude: f64,
    length: f64,
    sigma: f64,
}

/// What either solver finds for the covariance σ²B of the projected data d.
#[derive(Default)]
struct Solution {
    /// dᵀB⁻¹d, which plays the part of χ².
    misfit: f64,
    log_determinant: f64,
    /// The derivatives of ln L in ln amplitude and ln length scale, if asked for.
    slopes: [f64; 2],
}

pub struct GaussianProcess {
    frequency: Vec<f64>,
    projection: Arc<Projection>,
    noise: Arc<Noise>,
    kernel: Kernel,
    orthogonal: bool,
    priors: Vec<Prior>,
    bases: spectral::Bases,
    instructions: InstructionSet,
}

impl GaussianProcess {
    pub fn new(
        frequency: Vec<f64>,
        projection: Arc<Projection>,
        noise: Arc<Noise>,
        Covariance { kernel, orthogonal, amplitude, length_scale }: Covariance,
        instructions: InstructionSet,
    ) -> Result<Self> {
        if kernel != Kernel::SquaredExponential && frequency.len() > MOST_DENSE_CHANNELS {
            return Err(Error::input(format!(
                "Matérn kernels take at most {MOST_DENSE_CHANNELS} channels, not {}; average \
                 neighbouring channels, or use the squared-exponential kernel",
                frequency.len()
            )));
        }
        let own = [amplitude, length_scale].into_iter();
        let priors = own.chain(noise.shape_priors()).chain(noise.prior()).collect();
        let bases = spectral::Bases::default();
        Ok(Self { frequency, projection, noise, kernel, orthogonal, priors, bases, instructions })
    }

    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    pub fn channel_count(&self) -> usize {
        self.frequency.len()
    }

    fn scales(&self, theta: &[f64]) -> Option<Scales> {
        let (kernel, sigma) = self.noise.split(theta);
        let scales = Scales { amplitude: kernel[0], length: kernel[1], sigma };
        let usable = |x: f64| x > 1e-100 && x < 1e100;
        let amplitude_usable = scales.amplitude >= 0.0 && scales.amplitude / sigma < 1e100;
        (usable(scales.length) && usable(sigma) && amplitude_usable).then_some(scales)
    }

    pub fn fits_noise_shape(&self) -> bool {
        self.noise.shape().is_some()
    }

    /// The low-rank basis for this length scale, or `None` where the dense solver is to be used.
    fn basis(&self, projection: &Projection, length: f64) -> Result<Option<Arc<spectral::Basis>>> {
        if self.kernel != Kernel::SquaredExponential {
            return Ok(None);
        }
        let basis = self.bases.get(self, projection, length);
        if basis.is_none() && self.frequency.len() > MOST_DENSE_CHANNELS {
            return Err(Error::input(format!(
                "a length scale of {length:.3e} MHz is too short for {} channels; average \
                 neighbouring channels, or keep the prior above it",
                self.frequency.len()
            )));
        }
        Ok(basis)
    }

    /// The projection at θ, made in `room` if the noise's shape is fitted. `None` if impossible.
    fn projection<'a>(&'a self, theta: &[f64], room: &'a mut Reshaped) -> Option<&'a Projection> {
        let Some(shape) = self.noise.shape() else { return Some(&self.projection) };
        shape.reshape_into(&self.noise.split(theta).0[2..], room).then_some(&room.projection)
    }

    /// Draws the signal at the channels from its posterior given θ.
    pub fn draw_signal(
        &self,
        theta: &[f64],
        random: &mut Random,
        signal: &mut [f64],
    ) -> Result<()> {
        let unusable = || Error::input(format!("the Gaussian process is undefined at {theta:?}"));
        let mut room = Reshaped::default();
        let (scales, projection) =
            self.scales(theta).zip(self.projection(theta, &mut room)).ok_or_else(unusable)?;
        match self.basis(projection, scales.length)? {
            Some(basis) => basis.draw(self, projection, scales, random, signal),
            None => dense::draw(self, projection, scales, random, signal),
        }
        .ok_or_else(unusable)?;
        // Removes only rounding: the draw is orthogonal by construction.
        for row in projection.rows().take(self.constraints(projection)) {
            add_scaled(signal, -plain_dot(row, signal), row);
        }
        projection.whitener.restore(signal);
        Ok(())
    }

    /// How many of the projection's rows the process is orthogonal to.
    fn constraints(&self, projection: &Projection) -> usize {
        if self.orthogonal { projection.whole_terms() } else { 0 }
    }

    /// The prior of each entry of θ: amplitude, length scale, the noise's shape and a free σ.
    pub fn priors(&self) -> &[Prior] {
        &self.priors
    }

    /// ln L, and into `gradient` its derivatives.
    pub fn log_likelihood(&self, theta: &[f64], gradient: Option<&mut [f64]>) -> Result<f64> {
        let mut room = Reshaped::default();
        let Some((scales, projection)) = self.scales(theta).zip(self.projection(theta, &mut room))
        else {
            return Ok(f64::NEG_INFINITY);
        };
        let solution = match self.basis(projection, scales.length)? {
            Some(basis) => basis.solve(self, projection, scales, gradient.is_some()),
            None => dense::solve(self, projection, scales, gradient.is_some()),
        };
        let Some(Solution { misfit, log_determinant, slopes }) = solution else {
            return Ok(f64::NEG_INFINITY);
        };
        let value = self.noise.log_likelihood(misfit, scales.sigma) - 0.5 * log_determinant
            + room.log_volume;
        let Some(gradient) = gradient else { return Ok(value) };
        // Scaling the amplitude and σ together leaves B as it is, which gives the slope in ln σ.
        let together = (misfit + self.noise.floor) / scales.sigma.powi(2) - self.noise.exponent;
        gradient[theta.len() - 1] = (together - slopes[0]) / scales.sigma;
        (gradient[0], gradient[1]) = (slopes[0] / scales.amplitude, slopes[1] / scales.length);
        for entry in 2..self.noise.split(theta).0.len() {
            // The step leads away from the ends of ρ's range.
            let (mut moved, step) = (theta.to_vec(), SHAPE_STEP.copysign(0.5 - theta[entry]));
            moved[entry] += step;
            gradient[entry] = (self.log_likelihood(&moved, None)? - value) / step;
        }
        Ok(value)
    }
}
