//! Metropolis–Hastings proposals, which any sampler may use.

pub(super) mod gaussian;
pub(super) mod local_fit;
pub(super) mod mixture;
pub(super) mod moves;
pub(super) mod optimise;
mod packed;
pub(super) mod refit;

pub(super) use packed::MOST_DIMENSIONS;
