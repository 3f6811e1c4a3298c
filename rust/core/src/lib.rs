//! Likelihoods and samplers for the global 21 cm signal. Frequencies are in MHz, temperatures in K.
//!
//! Each folder uses only those before it: `numeric`, `likelihood`, `signal`, `model`, `samplers`.

mod callback;
mod error;
#[cfg(test)]
mod layers;
pub mod likelihood;
pub mod model;
pub mod numeric;
pub mod samplers;
pub mod signal;
#[cfg(test)]
mod testing;

pub use callback::Callback;
pub use error::{Error, Result};

/// ln √(2π).
const LN_SQRT_TAU: f64 = 0.918_938_533_204_672_8;
