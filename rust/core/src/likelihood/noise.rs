//! The likelihood as a function of χ² and the noise level.

use std::sync::OnceLock;

use crate::likelihood::projection::Projection;
use crate::likelihood::sigma::{SigmaIntegral, draw_sigma};
use crate::numeric::prior::Prior;
use crate::numeric::random::Random;
use crate::numeric::simd::plain_dot;
use crate::{Error, LN_SQRT_TAU, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    /// The true marginal over the foreground.
    Exact,
    /// Without the σᵏ and the prior density that integrating out the foreground yields.
    Paper,
}

#[derive(Clone, Copy)]
pub enum Sigma {
    Fixed(f64),
    /// A parameter, with a half-normal prior of this scale.
    Free {
        scale: f64,
    },
}

pub struct Noise {
    sigma: Sigma,
    /// The likelihood carries σ to minus this power.
    pub(crate) exponent: f64,
    constant: f64,
    null_chi_squared: f64,
    integral: OnceLock<SigmaIntegral>,
}

impl Noise {
    pub fn new(projection: &Projection, sigma: Sigma, convention: Convention) -> Result<Self> {
        let channels = projection.channels();
        if channels < projection.terms() + 2 {
            return Err(Error::input("the foreground leaves under two channels; use fewer terms"));
        }
        let (exponent, foreground) = match convention {
            Convention::Exact => (channels - projection.terms(), projection.log_foreground_prior()),
            Convention::Paper => (channels, 0.0),
        };
        let exponent = exponent as f64;
        Ok(Self {
            sigma,
            exponent,
            constant: foreground + projection.whitener.log_determinant() - exponent * LN_SQRT_TAU,
            null_chi_squared: plain_dot(&projection.data, &projection.data),
            integral: OnceLock::new(),
        })
    }

    /// The prior on σ, if it is a parameter.
    pub fn prior(&self) -> Option<Prior> {
        match self.sigma {
            Sigma::Fixed(_) => None,
            Sigma::Free { scale } => Some(Prior::HalfNormal { scale }),
        }
    }

    /// Splits θ, which ends in σ if that is free, into the other parameters and σ.
    #[inline(always)]
    pub(crate) fn split<'a>(&self, theta: &'a [f64]) -> (&'a [f64], f64) {
        match self.sigma {
            Sigma::Fixed(sigma) => (theta, sigma),
            Sigma::Free { .. } => (&theta[..theta.len() - 1], theta[theta.len() - 1]),
        }
    }

    /// −∞ for a σ that is not positive, and for a χ² that overflowed.
    #[inline(always)]
    pub fn log_likelihood(&self, chi_squared: f64, sigma: f64) -> f64 {
        let value =
            self.constant - self.exponent * sigma.ln() - 0.5 * chi_squared / (sigma * sigma);
        if value < f64::INFINITY { value } else { f64::NEG_INFINITY }
    }

    /// The likelihood with a free σ integrated out.
    #[inline(always)]
    pub fn log_marginal(&self, chi_squared: f64) -> f64 {
        match self.sigma {
            Sigma::Fixed(sigma) => self.log_likelihood(chi_squared, sigma),
            Sigma::Free { scale } => {
                let build = || SigmaIntegral::new(self.exponent, scale, self.null_chi_squared);
                self.constant + self.integral.get_or_init(build).log_value(chi_squared)
            }
        }
    }

    /// About 1/σ² at this χ².
    #[inline(always)]
    pub fn precision(&self, chi_squared: f64) -> f64 {
        match self.sigma {
            Sigma::Fixed(sigma) => sigma.powi(-2),
            Sigma::Free { .. } => self.exponent / chi_squared,
        }
    }

    pub fn draw_sigma(&self, chi_squared: f64, random: &mut Random) -> f64 {
        match self.sigma {
            Sigma::Fixed(sigma) => sigma,
            Sigma::Free { scale } => draw_sigma(chi_squared, self.exponent, scale, random),
        }
    }
}
