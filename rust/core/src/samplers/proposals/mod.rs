//! Metropolis–Hastings proposals, which any sampler may use.

pub(super) mod local_fit;
pub(super) mod mixture;
pub(super) mod moves;
mod packed;
pub(super) mod refit;
