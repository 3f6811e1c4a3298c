//! Gaussian processes: bases Φ with a Gaussian prior, whose coefficients are integrated out.
//!
//! A process is s = Φ·D·u with u ~ N(0, I). Its parameters enter through the diagonal D, and
//! through the choice of Φ. An orthogonal one is conditioned on having no part along the curves
//! that all the blocks' foregrounds have in common.

mod basis;
pub(crate) mod dense;
mod linalg;
mod posterior;
mod products;

pub(crate) use self::posterior::Posterior;
pub(crate) use self::products::{Processes, Seen};
use crate::numeric::prior::{Prior, Setting};

/// The most channels for which an n × n covariance is factorised.
const MOST_DENSE_CHANNELS: usize = 2048;

#[derive(Clone, Copy, PartialEq)]
pub enum Kernel {
    SquaredExponential,
    Matern32,
    Matern52,
}

impl Kernel {
    /// The correlation at a distance in length scales, and its derivative in ln length scale.
    fn correlation(self, distance: f64) -> (f64, f64) {
        let rate = match self {
            Self::SquaredExponential => 0.5 * distance * distance,
            Self::Matern32 => 3f64.sqrt() * distance,
            Self::Matern52 => 5f64.sqrt() * distance,
        };
        // Cutting the far tail keeps subnormal numbers, which are slow, out of the factorisation.
        if rate > 60.0 {
            return (0.0, 0.0);
        }
        let (value, slope) = match self {
            Self::SquaredExponential => (1.0, 2.0 * rate),
            Self::Matern32 => (1.0 + rate, rate * rate),
            Self::Matern52 => (1.0 + rate + rate * rate / 3.0, rate * rate * (1.0 + rate) / 3.0),
        };
        let decay = (-rate).exp();
        (value * decay, slope * decay)
    }
}

pub struct Process {
    pub kernel: Kernel,
    pub orthogonal: bool,
    /// The amplitude, and then the length scale.
    pub settings: [Setting; 2],
}

/// The values of one process's settings.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Scales {
    pub amplitude: f64,
    pub length: f64,
}

impl Process {
    pub(crate) fn priors(&self) -> impl Iterator<Item = &Prior> {
        self.settings.iter().filter_map(Setting::prior)
    }

    /// Takes its own from the `fitted` values. `None` where they describe no process.
    pub(crate) fn scales(&self, fitted: &mut impl Iterator<Item = f64>) -> Option<Scales> {
        let [amplitude, length] = self.settings.each_ref().map(|each| each.value(fitted));
        ((0.0..1e50).contains(&amplitude) && (1e-100..1e100).contains(&length))
            .then_some(Scales { amplitude, length })
    }
}
