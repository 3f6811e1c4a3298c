//! The data, the foreground and the noise: all of a likelihood but the signal.

pub(crate) mod binned;
pub mod channels;
pub mod foreground;
pub(crate) mod moments;
pub mod noise;
pub mod projection;
mod sigma;
pub mod whitener;
