//! Signals with a fixed number of parameters.

use std::f64::consts::{LN_2, TAU};

use crate::numeric::prior::Prior;
use crate::{Callback, Result};

pub enum Form {
    /// (depth, centre, width, tau), the profile of Bowman et al. (2018).
    FlattenedGaussian,
    /// (depth, centre, width), where the width is the full width at half depth.
    Gaussian,
    /// (amplitude, period, phase), where the phase is that at the pivot.
    Sinusoid {
        pivot: f64,
    },
    /// (amplitude, period, phase, index): a sinusoid under the envelope (ν/pivot)^index.
    DampedSinusoid {
        pivot: f64,
    },
    Custom(Callback),
}

pub struct Shape {
    pub form: Form,
    pub priors: Vec<Prior>,
}

#[inline(always)]
fn add(curve: &mut [f64], frequency: &[f64], term: impl Fn(f64) -> f64) {
    curve.iter_mut().zip(frequency).for_each(|(value, &x)| *value += term(x));
}

impl Form {
    /// Adds the signal to `curve`. Returns false where the parameters describe no such signal.
    pub(crate) fn add_to(
        &self,
        curve: &mut [f64],
        frequency: &[f64],
        parameters: &[f64],
    ) -> Result<bool> {
        match (self, parameters) {
            (Self::FlattenedGaussian, &[depth, centre, width, tau]) if width > 0.0 && tau > 0.0 => {
                let floor = (-tau).exp_m1();
                let curvature = 4.0 * (-(0.5 * floor).ln_1p() / tau).ln() / (width * width);
                let scale = -depth / floor;
                add(curve, frequency, |x| {
                    let opacity = tau * (curvature * (x - centre).powi(2)).exp();
                    // exp_m1 is the slower of the two, and only a small tau needs its digits.
                    scale * if tau < 1e-3 { (-opacity).exp_m1() } else { (-opacity).exp() - 1.0 }
                });
            }
            (Self::Gaussian, &[depth, centre, width]) if width > 0.0 => {
                let curvature = -4.0 * LN_2 / (width * width);
                add(curve, frequency, |x| -depth * (curvature * (x - centre).powi(2)).exp());
            }
            (Self::Sinusoid { pivot }, &[amplitude, period, phase]) if period > 0.0 => {
                add(curve, frequency, |x| amplitude * (TAU / period * (x - pivot) + phase).sin());
            }
            (Self::DampedSinusoid { pivot }, &[amplitude, period, phase, index])
                if period > 0.0 =>
            {
                add(curve, frequency, |x| {
                    amplitude * (x / pivot).powf(index) * (TAU / period * (x - pivot) + phase).sin()
                });
            }
            (Self::Custom(function), _) => function(parameters, curve)?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}
