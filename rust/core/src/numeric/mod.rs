//! Arithmetic that knows nothing of spectra.

pub mod batch;
pub(crate) mod cubic;
pub(crate) mod elementary;
pub mod prior;
pub mod quadratic;
pub mod random;
pub mod simd;
