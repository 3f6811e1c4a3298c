//! The data, the foreground and the noise: all of a likelihood but the signal.

mod binned;
pub mod channels;
pub mod foreground;
pub(crate) mod moments;
pub mod noise;
pub mod projection;
pub(crate) mod quadratic_form;
mod sigma;
pub mod whitener;
