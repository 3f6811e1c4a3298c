//! A user's own function.

use crate::Result;

type Function = dyn Fn(usize, &[f64], &mut [f64]) -> Result<()> + Send + Sync;

pub struct Callback {
    /// Given a count of points and their parameters, it adds their curves to the last argument.
    pub function: Box<Function>,
    /// Whether it takes more than one point at a time.
    pub vectorised: bool,
}

impl Callback {
    /// The parameters and the curves of `count` points each lie one after another.
    pub(crate) fn add_to(
        &self,
        count: usize,
        parameters: &[f64],
        curves: &mut [f64],
    ) -> Result<()> {
        if self.vectorised && count > 0 {
            return (self.function)(count, parameters, curves);
        }
        let (width, channels) = (parameters.len() / count.max(1), curves.len() / count.max(1));
        (0..count).try_for_each(|row| {
            let curve = &mut curves[row * channels..][..channels];
            (self.function)(1, &parameters[row * width..][..width], curve)
        })
    }
}
