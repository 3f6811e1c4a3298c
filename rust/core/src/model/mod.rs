//! A spectrum, a foreground, a noise model and a parametric signal, as one likelihood.
//!
//! θ holds the knots (if any), each shape's parameters, a non-linear foreground's, those of the
//! noise's shape, and a free σ. The number of knots is read from its length, so one model serves
//! every N.

mod across;
mod forms;
mod kernels;
mod posterior;
mod sheet;
mod space;
mod target;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use self::forms::Forms;
pub use self::posterior::ModelTarget;
use self::sheet::Sheet;
pub use self::space::Space;
pub use self::target::{Differentiable, Target};
use crate::likelihood::channels::Channels;
use crate::likelihood::correlated::Reshaped;
use crate::likelihood::foreground::Foreground;
use crate::likelihood::moments::{Moments, MomentsAcross};
use crate::likelihood::noise::Noise;
use crate::likelihood::projection::Projection;
use crate::numeric::prior::Prior;
use crate::numeric::simd::InstructionSet;
use crate::numeric::simd::add_scaled;
use crate::signal::flexknot::{Curve, FlexKnot};
use crate::signal::shapes::{Grid, Shape};
use crate::{Error, Result};

/// Working room that is reused between calls, so that none allocates.
#[derive(Default)]
pub struct Scratch {
    knots: Curve,
    curve: Vec<f64>,
    spare: Vec<f64>,
    reshaped: Reshaped,
    across: across::Room,
}

impl Scratch {
    fn hold(&mut self, curve: &[f64]) {
        curve.clone_into(&mut self.curve);
        self.spare.resize(curve.len(), 0.0);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Likelihood,
    SignalPrior,
    /// The likelihood times the signal prior.
    Target,
    /// The target times the density of the parameters' priors.
    Posterior,
}

/// The terms of a parametric signal.
pub struct Signal {
    pub flexknot: Option<FlexKnot>,
    pub shapes: Vec<Shape>,
}

pub struct Model {
    pub(crate) channels: Channels,
    pub(crate) projection: Arc<Projection>,
    pub(crate) noise: Arc<Noise>,
    pub(crate) flexknot: Option<FlexKnot>,
    shapes: Vec<Shape>,
    foreground: Option<Foreground>,
    /// The priors of everything between the knots and σ.
    pub(crate) priors: Vec<Prior>,
    /// How many of those, at the end, are of the noise's shape.
    noise_parameters: usize,
    log_frequency: Vec<f64>,
    moments: Option<Moments>,
    /// Made for the first batch.
    moments_across: OnceLock<Option<MomentsAcross>>,
    instructions: InstructionSet,
    /// The samplers' views of the priors and of χ², made when the first one asks.
    space: OnceLock<Space>,
    forms: Forms,
}

impl Model {
    pub fn new(
        channels: Channels,
        projection: Arc<Projection>,
        noise: Arc<Noise>,
        Signal { flexknot, shapes }: Signal,
        foreground: Option<Foreground>,
        instructions: InstructionSet,
    ) -> Self {
        let signal_priors = shapes.iter().flat_map(|shape| &shape.priors);
        let others = signal_priors.chain(foreground.iter().flat_map(|f| &f.priors)).copied();
        let priors: Vec<Prior> = others.chain(noise.shape_priors()).collect();
        let knots_alone = flexknot.is_some() && shapes.is_empty() && priors.is_empty();
        let moments =
            knots_alone.then(|| Moments::new(channels.frequency(), &projection)).flatten();
        let noise_parameters = noise.shape_priors().count();
        let forms = Forms::new(foreground.as_ref(), noise_parameters);
        Self {
            log_frequency: channels.frequency().iter().map(|x| x.ln()).collect(),
            channels,
            projection,
            noise,
            flexknot,
            shapes,
            foreground,
            priors,
            noise_parameters,
            moments,
            moments_across: OnceLock::new(),
            instructions,
            space: OnceLock::new(),
            forms,
        }
    }

    pub fn channel_count(&self) -> usize {
        self.channels.count()
    }

    fn grid(&self) -> Grid<'_> {
        (self.channels.frequency(), &self.log_frequency)
    }

    /// The length of θ with this many knots.
    pub fn dimension(&self, knots: usize) -> usize {
        2 * knots + self.priors.len() + usize::from(self.noise.prior().is_some())
    }

    /// Whether θ without σ has this length, for some number of knots.
    pub fn accepts_parameters(&self, length: usize) -> bool {
        length.checked_sub(self.priors.len()).is_some_and(|rest| match self.flexknot {
            Some(_) => rest >= 4 && rest.is_multiple_of(2),
            None => rest == 0,
        })
    }

    /// Whether a call costs the same for any number of channels.
    pub fn uses_moments(&self) -> bool {
        self.moments.is_some()
    }

    pub fn without_sigma<'a>(&self, theta: &'a [f64]) -> &'a [f64] {
        self.noise.split(theta).0
    }

    /// Splits θ without σ into the knots and the rest.
    #[inline(always)]
    pub(crate) fn split<'a>(&self, parameters: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        parameters.split_at(parameters.len() - self.priors.len())
    }

    /// How many of the parameters after the knots belong to the signal.
    pub(crate) fn shape_parameters(&self) -> usize {
        self.foreground_entries(self.priors.len()).start
    }

    /// Where a non-linear foreground's parameters lie in θ without σ, of this length. The noise's
    /// come after them.
    #[inline(always)]
    fn foreground_entries(&self, length: usize) -> Range<usize> {
        let end = length - self.noise_parameters;
        end - self.foreground.as_ref().map_or(0, |f| f.priors.len())..end
    }

    /// The logarithm of `quantity` at θ; −∞ where θ describes no signal.
    #[inline(always)]
    pub fn evaluate(
        &self,
        quantity: Quantity,
        theta: &[f64],
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let (parameters, sigma) = self.noise.split(theta);
        if quantity == Quantity::SignalPrior {
            let valid = self.build_knots(self.split(parameters).0, scratch);
            return Ok(if valid { self.log_weight(scratch) } else { f64::NEG_INFINITY });
        }
        let log_prior = if quantity == Quantity::Posterior { self.log_prior(theta) } else { 0.0 };
        if log_prior == f64::NEG_INFINITY {
            return Ok(log_prior);
        }
        let (chi_squared, log_volume) = match self.noise_parameters {
            0 => (self.chi_squared(parameters, scratch)?, 0.0),
            _ => self.chi_squared_reshaped(parameters, scratch)?,
        };
        let value = log_prior + log_volume + self.noise.log_likelihood(chi_squared, sigma);
        let weighted = quantity != Quantity::Likelihood && value > f64::NEG_INFINITY;
        Ok(if weighted { value + self.log_weight(scratch) } else { value })
    }

    /// `evaluate` for each of the points that lie one after another in `rows`.
    pub fn evaluate_rows(
        &self,
        quantity: Quantity,
        rows: &[f64],
        out: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let width = rows.len() / out.len().max(1);
        let row = |index: usize| &rows[index * width..(index + 1) * width];
        if let Some(most) = self.points_a_call().filter(|_| quantity != Quantity::SignalPrior) {
            let rows: Vec<&[f64]> = (0..out.len()).map(row).collect();
            let mut sheets = rows.chunks(most).zip(out.chunks_mut(most));
            return sheets
                .try_for_each(|(rows, out)| self.evaluate_sheet(quantity, rows, out, scratch));
        }
        match self.batch(quantity, rows, out, &mut scratch.across) {
            Some(batch) => self.instructions.run_wide(batch),
            None => out.fill(f64::NAN),
        }
        for (index, value) in out.iter_mut().enumerate() {
            if value.is_nan() {
                *value = self.evaluate(quantity, row(index), scratch)?;
            } else if quantity == Quantity::Posterior {
                *value += self.log_prior(row(index));
            }
        }
        Ok(())
    }

    /// χ² at θ without σ, for noise of a fixed shape; +∞ or NaN where that describes no signal.
    #[inline(always)]
    pub(crate) fn chi_squared(&self, parameters: &[f64], scratch: &mut Scratch) -> Result<f64> {
        if let Some(moments) = &self.moments {
            return Ok(self.chi_squared_from_moments(moments, parameters, scratch));
        }
        if !self.fill_signal(parameters, scratch)? {
            return Ok(f64::INFINITY);
        }
        self.chi_squared_from_signal(&self.projection, parameters, scratch)
    }

    /// The same for a fitted shape, with what that adds to ln L besides.
    fn chi_squared_reshaped(
        &self,
        parameters: &[f64],
        scratch: &mut Scratch,
    ) -> Result<(f64, f64)> {
        let mut reshaped = std::mem::take(&mut scratch.reshaped);
        let values = &parameters[parameters.len() - self.noise_parameters..];
        let mut found = (f64::INFINITY, 0.0);
        if self.reshape(values, &mut reshaped) && self.fill_signal(parameters, scratch)? {
            let chi_squared =
                self.chi_squared_from_signal(&reshaped.projection, parameters, scratch);
            found = (chi_squared?, reshaped.log_volume);
        }
        scratch.reshaped = reshaped;
        Ok(found)
    }

    /// Returns whether the noise's shape is fitted, and `values` are possible.
    fn reshape(&self, values: &[f64], out: &mut Reshaped) -> bool {
        self.noise.shape().is_some_and(|shape| shape.reshape_into(values, out))
    }

    /// χ² of knots alone where the table's sums cancel, as for a steep curve that the foreground
    /// absorbs.
    #[cold]
    #[inline(never)]
    fn chi_squared_at_channels(&self, knots: &[f64], scratch: &mut Scratch) -> f64 {
        self.fill_knots(knots, scratch);
        self.projection.chi_squared(pulp::Scalar::new(), &mut scratch.curve)
    }

    /// Sets the curve in `scratch` to the signal. Returns whether the parameters describe one.
    fn fill_signal(&self, parameters: &[f64], scratch: &mut Scratch) -> Result<bool> {
        let (knots, rest) = self.split(parameters);
        Ok(self.fill_knots(knots, scratch) && self.add_shapes(rest, &mut scratch.curve)?)
    }

    /// Adds the shapes, whose parameters come first in `rest`. Returns whether they are valid.
    fn add_shapes(&self, mut rest: &[f64], curve: &mut [f64]) -> Result<bool> {
        for shape in &self.shapes {
            let (own, others) = rest.split_at(shape.priors.len());
            if !self.add_shape(&shape.form, own, curve)? {
                return Ok(false);
            }
            rest = others;
        }
        Ok(true)
    }

    /// Sets the curve in `scratch` to the knots plus `shapes`, and maps a non-linear foreground's
    /// entries from the unit cube to its parameters. Returns ln of the Jacobian, or −∞ if invalid.
    fn place_foreground(
        &self,
        parameters: &mut [f64],
        shapes: &[f64],
        scratch: &mut Scratch,
    ) -> f64 {
        if !self.fill_knots(self.split(parameters).0, scratch) {
            return f64::NEG_INFINITY;
        }
        add_scaled(&mut scratch.curve, 1.0, shapes);
        self.foreground.as_ref().map_or(0.0, |foreground| {
            let own = self.foreground_entries(parameters.len());
            self.place(foreground, &mut parameters[own], scratch)
        })
    }

    /// Writes the signal at the channels for each θ without σ, plus a non-linear foreground if asked.
    pub fn curves(&self, rows: &[&[f64]], with_foreground: bool, out: &mut [f64]) -> Result<()> {
        // Without a vectorised function, a few at a time stay in the cache.
        let (most, scratch) = (self.points_a_call().unwrap_or(8), &mut Scratch::default());
        for (rows, out) in rows.chunks(most).zip(out.chunks_mut(most * self.channel_count())) {
            let mut sheet =
                Sheet::of_signals(self, rows.concat(), vec![true; rows.len()], scratch)?;
            if let Some(point) = sheet.usable.iter().position(|usable| !usable) {
                return Err(Error::input(format!(
                    "{:?} describes no signal; knots must ascend, and widths be positive",
                    rows[point]
                )));
            }
            if with_foreground {
                sheet.add_foreground(scratch)?;
            }
            out.copy_from_slice(&sheet.curves);
        }
        Ok(())
    }

    /// Maps the knots' entries of θ without σ from the unit cube to MHz and K, in place.
    pub fn transform_knots(&self, parameters: &mut [f64]) {
        if let Some(flexknot) = &self.flexknot {
            let knots = parameters.len() - self.priors.len();
            flexknot.bounds.transform(&mut parameters[..knots]);
        }
    }

    /// Maps a point of the unit cube to θ, in place.
    pub fn transform(&self, values: &mut [f64]) {
        let knots = values.len() - self.dimension(0);
        self.transform_knots(&mut values[..knots + self.priors.len()]);
        for (value, prior) in values[knots..].iter_mut().zip(self.scalar_priors()) {
            *value = prior.quantile(*value);
        }
    }

    /// ln of the density that `transform` draws from.
    fn log_prior(&self, theta: &[f64]) -> f64 {
        let (knots, rest) = theta.split_at(theta.len() - self.dimension(0));
        let scalars: f64 =
            rest.iter().zip(self.scalar_priors()).map(|(&x, p)| p.log_density(x)).sum();
        scalars + self.flexknot.as_ref().map_or(0.0, |flexknot| flexknot.bounds.log_density(knots))
    }

    fn scalar_priors(&self) -> impl Iterator<Item = Prior> {
        self.priors.iter().copied().chain(self.noise.prior())
    }

    #[inline(always)]
    pub(crate) fn build_knots(&self, knots: &[f64], scratch: &mut Scratch) -> bool {
        match &self.flexknot {
            Some(flexknot) => flexknot.build(knots, &self.channels, &mut scratch.knots),
            None => true,
        }
    }
}
