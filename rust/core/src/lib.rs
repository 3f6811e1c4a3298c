//! Likelihoods and samplers for the global 21 cm signal. Frequencies are in MHz, temperatures in K.

pub mod batch;
pub mod channels;
mod error;
pub mod flexknot;
pub mod foreground;
pub mod gp;
mod linearise;
pub mod model;
mod moments;
pub mod noise;
pub mod prior;
pub mod projection;
pub mod quadratic;
pub mod random;
pub mod samplers;
pub mod shapes;
mod sigma;
pub mod simd;
mod sketch;
pub mod spline;
pub mod target;
#[cfg(test)]
mod testing;
pub mod whitener;

pub use error::{Error, Result};

/// ln √(2π).
const LN_SQRT_TAU: f64 = 0.918_938_533_204_672_8;
