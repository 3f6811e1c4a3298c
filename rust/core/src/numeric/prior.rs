//! Priors on one parameter.

use std::f64::consts::{LN_2, SQRT_2};

use statrs::distribution::{ContinuousCDF, InverseGamma};
use statrs::function::erf::{erf_inv, erfc_inv};
use statrs::function::gamma::ln_gamma;

use crate::LN_SQRT_TAU;

#[derive(Clone, Copy, Debug)]
pub enum Prior {
    Uniform { low: f64, high: f64 },
    LogUniform { low: f64, high: f64 },
    Normal { mean: f64, sd: f64 },
    HalfNormal { scale: f64 },
    Exponential { scale: f64 },
    InverseGamma { shape: f64, scale: f64 },
}

impl Prior {
    pub fn support(self) -> (f64, f64) {
        match self {
            Self::Uniform { low, high } | Self::LogUniform { low, high } => (low, high),
            Self::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            _ => (0.0, f64::INFINITY),
        }
    }

    /// The value below which a fraction `u` of the prior lies.
    pub fn quantile(self, u: f64) -> f64 {
        // The faces of the unit cube map to finite values.
        let inner = u.clamp(1e-300, 1.0 - f64::EPSILON / 2.0);
        match self {
            Self::Uniform { low, high } => low + (high - low) * u,
            Self::LogUniform { low, high } => (low * (high / low).powf(u)).min(high),
            Self::Normal { mean, sd } => mean - sd * SQRT_2 * erfc_inv(2.0 * inner),
            Self::HalfNormal { scale } => scale * SQRT_2 * erf_inv(inner),
            Self::Exponential { scale } => -scale * (-inner).ln_1p(),
            Self::InverseGamma { shape, scale } => InverseGamma::new(shape, 1.0)
                // A very small shape has quantiles beyond the largest float.
                .map_or(f64::NAN, |unit| (scale * unit.inverse_cdf(inner)).min(f64::MAX)),
        }
    }

    pub fn log_density(self, x: f64) -> f64 {
        let (low, high) = self.support();
        if !(x >= low && x <= high && x.is_finite()) {
            return f64::NEG_INFINITY;
        }
        match self {
            Self::Uniform { .. } => -(high - low).ln(),
            Self::LogUniform { .. } => -(x * (high / low).ln()).ln(),
            Self::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2) - sd.ln() - LN_SQRT_TAU,
            Self::HalfNormal { scale } => {
                LN_2 + Self::Normal { mean: 0.0, sd: scale }.log_density(x)
            }
            Self::Exponential { scale } => -x / scale - scale.ln(),
            Self::InverseGamma { .. } if x == 0.0 => f64::NEG_INFINITY,
            Self::InverseGamma { shape, scale } => {
                shape * scale.ln() - ln_gamma(shape) - (shape + 1.0) * x.ln() - scale / x
            }
        }
    }

    /// The derivative of `log_density` inside the support.
    pub fn log_density_slope(self, x: f64) -> f64 {
        match self {
            Self::Uniform { .. } => 0.0,
            Self::LogUniform { .. } => -1.0 / x,
            Self::Normal { mean, sd } => (mean - x) / (sd * sd),
            Self::HalfNormal { scale } => -x / (scale * scale),
            Self::Exponential { scale } => -1.0 / scale,
            Self::InverseGamma { shape, scale } => (scale / x - shape - 1.0) / x,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Prior;

    #[test]
    fn the_inverse_gamma_is_finite_and_ascending_over_the_whole_cube() {
        for shape in [0.001, 0.3, 5.0, 400.0] {
            let prior = Prior::InverseGamma { shape, scale: 75.0 };
            let values = [0.0, 1e-9, 0.5, 1.0 - 1e-9, 1.0].map(|u| prior.quantile(u));
            assert!(values.is_sorted() && values[0] > 0.0 && values[4].is_finite(), "{values:?}");
        }
    }

    #[test]
    fn quantile_density_and_slope_agree() {
        let priors = [
            Prior::Uniform { low: -1.0, high: 3.0 },
            Prior::LogUniform { low: 0.1, high: 30.0 },
            Prior::Normal { mean: 2.0, sd: 0.3 },
            Prior::HalfNormal { scale: 2.0 },
            Prior::Exponential { scale: 3.0 },
            Prior::InverseGamma { shape: 5.0, scale: 75.0 },
        ];
        let step = 1e-5;
        for prior in priors {
            for u in [0.02, 0.4, 0.9] {
                let x = prior.quantile(u);
                let density = 2.0 * step / (prior.quantile(u + step) - prior.quantile(u - step));
                assert!((density.ln() - prior.log_density(x)).abs() < 1e-5, "{prior:?}");
                let rise = prior.log_density(x + step) - prior.log_density(x - step);
                assert!((rise / (2.0 * step) - prior.log_density_slope(x)).abs() < 1e-5);
            }
        }
    }
}
