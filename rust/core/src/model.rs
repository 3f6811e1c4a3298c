//! A spectrum, a foreground, a noise model and a parametric signal, as one likelihood.
//!
//! θ holds the knots (if any), each shape's parameters, a non-linear foreground's, and a free σ.
//! The number of knots is read from its length, so one model serves every N.

use std::sync::{Arc, OnceLock};

use pulp::{Simd, WithSimd};

use crate::channels::Channels;
use crate::flexknot::{Curve, FlexKnot};
use crate::foreground::Foreground;
use crate::moments::Moments;
use crate::noise::Noise;
use crate::prior::Prior;
use crate::projection::Projection;
use crate::quadratic::Quadratic;
use crate::samplers::Space;
use crate::shapes::Shape;
use crate::simd::InstructionSet;
use crate::sketch::Sketch;
use crate::spline;
use crate::{Error, Result};

const GROUP: usize = 8;

/// Working room that is reused between calls, so that none allocates.
#[derive(Default)]
pub struct Scratch {
    knots: Curve,
    group: [Curve; GROUP],
    curve: Vec<f64>,
    spare: Vec<f64>,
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

pub struct Model {
    pub(crate) channels: Channels,
    pub(crate) projection: Arc<Projection>,
    pub(crate) noise: Arc<Noise>,
    pub(crate) flexknot: Option<FlexKnot>,
    shapes: Vec<Shape>,
    foreground: Option<Foreground>,
    /// The priors of everything between the knots and σ.
    pub(crate) priors: Vec<Prior>,
    moments: Option<Moments>,
    sketch: Option<Sketch>,
    instructions: InstructionSet,
    /// The samplers' view of the priors, made when the first one asks.
    pub(crate) space: OnceLock<Space>,
}

/// Defines a function whose body is compiled once for each instruction set and chosen at run time.
macro_rules! vectorised {
    ($(#[$meta:meta])* $vis:vis fn $name:ident via $run:ident(
        &$model:ident, $simd:ident $(, $argument:ident: $type:ty)*
    ) -> $output:ty $body:block) => {
        $(#[$meta])*
        #[inline(always)]
        $vis fn $name<'a>(&'a self $(, $argument: $type)*) -> $output {
            struct Op<'a>(&'a Model, ($($type,)*));
            impl WithSimd for Op<'_> {
                type Output = $output;
                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) -> $output {
                    let Op($model, ($($argument,)*)) = self;
                    $body
                }
            }
            self.instructions.$run(Op(self, ($($argument,)*)))
        }
    };
}

impl Model {
    pub fn new(
        channels: Channels,
        (projection, noise): (Arc<Projection>, Arc<Noise>),
        (flexknot, shapes): (Option<FlexKnot>, Vec<Shape>),
        foreground: Option<Foreground>,
        instructions: InstructionSet,
    ) -> Self {
        let signal_priors = shapes.iter().flat_map(|shape| &shape.priors);
        let priors =
            signal_priors.chain(foreground.iter().flat_map(|f| &f.priors)).copied().collect();
        let knots_alone = flexknot.is_some() && shapes.is_empty() && foreground.is_none();
        let moments =
            knots_alone.then(|| Moments::new(channels.frequency(), &projection)).flatten();
        Self {
            sketch: moments.as_ref().and_then(|_| Sketch::new(&channels, &projection)),
            channels,
            projection,
            noise,
            flexknot,
            shapes,
            foreground,
            priors,
            moments,
            instructions,
            space: OnceLock::new(),
        }
    }

    pub fn channel_count(&self) -> usize {
        self.channels.count()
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
        self.priors.len() - self.foreground.as_ref().map_or(0, |f| f.priors.len())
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
        let value =
            log_prior + self.noise.log_likelihood(self.chi_squared(parameters, scratch)?, sigma);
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
        if let (Some(moments), Quantity::Likelihood) = (&self.moments, quantity) {
            self.likelihoods_from_moments(moments, rows, out, scratch);
            return Ok(());
        }
        for (index, value) in out.iter_mut().enumerate() {
            *value = self.evaluate(quantity, &rows[index * width..(index + 1) * width], scratch)?;
        }
        Ok(())
    }

    /// χ² at θ without σ; +∞ or NaN where that describes no signal.
    #[inline(always)]
    pub(crate) fn chi_squared(&self, parameters: &[f64], scratch: &mut Scratch) -> Result<f64> {
        if let Some(moments) = &self.moments {
            return Ok(self.chi_squared_from_moments(moments, parameters, scratch));
        }
        if !self.fill_signal(parameters, scratch)? {
            return Ok(f64::INFINITY);
        }
        self.chi_squared_from_signal(parameters, scratch)
    }

    /// χ² and ln of the Jacobian, where a non-linear foreground's entries are still coordinates of
    /// the unit cube. They are replaced with its parameters.
    pub(crate) fn place_foreground(
        &self,
        parameters: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(f64, f64)> {
        let Some(foreground) = &self.foreground else {
            return Ok((self.chi_squared(parameters, scratch)?, 0.0));
        };
        if self.fill_signal(parameters, scratch)? {
            let first = parameters.len() - foreground.priors.len();
            let log_jacobian = self.place(foreground, &mut parameters[first..], scratch);
            if log_jacobian.is_finite() {
                return Ok((self.chi_squared_from_signal(parameters, scratch)?, log_jacobian));
            }
        }
        Ok((f64::INFINITY, 0.0))
    }

    /// Writes the signal at the channels for θ without σ, plus a non-linear foreground if asked.
    pub fn curve(
        &self,
        parameters: &[f64],
        with_foreground: bool,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) -> Result<()> {
        if !self.fill_signal(parameters, scratch)? {
            return Err(Error::input(format!(
                "{parameters:?} describes no signal; knots must ascend, and widths be positive"
            )));
        }
        if with_foreground {
            self.add_foreground(parameters, scratch)?;
        }
        out.copy_from_slice(&scratch.curve);
        Ok(())
    }

    fn add_foreground(&self, parameters: &[f64], scratch: &mut Scratch) -> Result<()> {
        self.foreground.as_ref().map_or(Ok(()), |foreground| {
            let own = &parameters[parameters.len() - foreground.priors.len()..];
            foreground.add_to(&mut scratch.curve, own, &mut scratch.spare)
        })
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

    vectorised! {
        /// ln w of the curve that was last built in `scratch`.
        pub(crate) fn log_weight via run_narrow(&model, simd, scratch: &'a Scratch) -> f64 {
            match &model.flexknot {
                Some(flexknot) => flexknot.log_weight(simd, &scratch.knots.pieces, &model.channels),
                None => 0.0,
            }
        }
    }

    vectorised! {
        /// χ² as a quadratic in the temperatures of `knots`, if this model uses moments.
        pub(crate) fn linearise via run_narrow(
            &model, simd, knots: &'a [f64], scratch: &'a mut Scratch, out: &'a mut Quadratic
        ) -> () {
            if let (Some(flexknot), Some(moments)) = (&model.flexknot, &model.moments) {
                flexknot.linearise(simd, knots, (moments, &model.channels), &mut scratch.knots, out);
            }
        }
    }

    vectorised! {
        /// Appends the whitened residuals of the parameters whose χ² was last found with `scratch`.
        /// On a long spectrum of knots alone, they are those of its sketch.
        pub(crate) fn append_residuals via run(
            &model, simd, parameters: &'a [f64], scratch: &'a mut Scratch, out: &'a mut Vec<f64>
        ) -> () {
            let mut projection = &*model.projection;
            if let (Some(flexknot), Some(_)) = (&model.flexknot, &model.moments) {
                let mut channels = &model.channels;
                if let Some(sketch) = &model.sketch {
                    (channels, projection) = (&sketch.channels, &sketch.projection);
                    flexknot.build(parameters, channels, &mut scratch.knots);
                }
                scratch.curve.resize(channels.count(), 0.0);
                spline::fill::<S>(&scratch.knots.pieces, channels.frequency(), &mut scratch.curve);
                projection.subtract_from_data(simd, &mut scratch.curve);
            }
            projection.remove_basis_with(simd, &mut scratch.curve);
            out.extend_from_slice(&scratch.curve);
        }
    }

    vectorised! {
        fn chi_squared_from_moments via run_narrow(
            &model, simd, moments: &'a Moments, knots: &'a [f64], scratch: &'a mut Scratch
        ) -> f64 {
            if model.build_knots(knots, scratch) {
                // Rounding can leave a perfect fit, or a wild curve's, a little below zero.
                moments.chi_squared(simd, &scratch.knots.pieces).abs()
            } else {
                f64::INFINITY
            }
        }
    }

    vectorised! {
        /// Takes a few rows through each stage together, so that the processor overlaps them.
        fn likelihoods_from_moments via run_narrow(
            &model, simd, moments: &'a Moments, rows: &'a [f64], out: &'a mut [f64], scratch: &'a mut Scratch
        ) -> () {
            let Some(flexknot) = &model.flexknot else { return };
            let width = (rows.len() / out.len().max(1)).max(1);
            for (rows, out) in rows.chunks(GROUP * width).zip(out.chunks_mut(GROUP)) {
                let mut valid = [false; GROUP];
                for ((theta, curve), valid) in rows.chunks_exact(width).zip(&mut scratch.group).zip(&mut valid) {
                    *valid = flexknot.build(model.noise.split(theta).0, &model.channels, curve);
                }
                for ((value, curve), valid) in out.iter_mut().zip(&scratch.group).zip(valid) {
                    *value = if valid { moments.chi_squared(simd, &curve.pieces).abs() } else { f64::INFINITY };
                }
                for (theta, value) in rows.chunks_exact(width).zip(out) {
                    *value = model.noise.log_likelihood(*value, model.noise.split(theta).1);
                }
            }
        }
    }

    vectorised! {
        fn fill_signal via run(
            &model, _simd, parameters: &'a [f64], scratch: &'a mut Scratch
        ) -> Result<bool> {
            let (knots, mut rest) = model.split(parameters);
            let frequency = model.channels.frequency();
            scratch.curve.clear();
            scratch.curve.resize(frequency.len(), 0.0);
            scratch.spare.resize(frequency.len(), 0.0);
            if !model.build_knots(knots, scratch) {
                return Ok(false);
            }
            if model.flexknot.is_some() {
                spline::fill::<S>(&scratch.knots.pieces, frequency, &mut scratch.curve);
            }
            for shape in &model.shapes {
                let (own, others) = rest.split_at(shape.priors.len());
                if !shape.form.add_to(&mut scratch.curve, frequency, own)? {
                    return Ok(false);
                }
                rest = others;
            }
            Ok(true)
        }
    }

    vectorised! {
        fn chi_squared_from_signal via run(
            &model, simd, parameters: &'a [f64], scratch: &'a mut Scratch
        ) -> Result<f64> {
            model.add_foreground(parameters, scratch)?;
            Ok(model.projection.chi_squared(simd, &mut scratch.curve).abs())
        }
    }

    vectorised! {
        fn place via run(
            &_model, simd, foreground: &'a Foreground, values: &'a mut [f64], scratch: &'a mut Scratch
        ) -> f64 {
            foreground.place(simd, values, &scratch.curve, &mut scratch.spare)
        }
    }
}
