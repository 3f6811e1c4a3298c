//! The parts of a model's evaluation that use vector instructions.

use pulp::{Simd, WithSimd};

use super::{GROUP, Model, Scratch};
use crate::Result;
use crate::likelihood::foreground::Foreground;
use crate::likelihood::moments::Moments;
use crate::likelihood::projection::Projection;
use crate::likelihood::quadratic_form::{QuadraticForm, Remainder};
use crate::numeric::quadratic::Quadratic;
use crate::signal::flexknot::{Misfit, spline};

/// Defines a function whose body is compiled once for each instruction set and chosen at run time.
macro_rules! vectorised {
    ($(#[$meta:meta])* $vis:vis fn $name:ident via $run:ident(
        &$model:ident, $simd:ident $(, $argument:ident: $type:ty)*
    ) -> $output:ty $body:block) => {
        $(#[$meta])*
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
        /// χ² as a quadratic in the temperatures of `knots`.
        pub(super) fn linearise via run_narrow(
            &model, simd, knots: &'a [f64], misfit: Misfit<'a>, scratch: &'a mut Scratch,
            out: &'a mut Quadratic
        ) -> () {
            if let Some(flexknot) = &model.flexknot {
                flexknot.linearise(simd, knots, misfit, &mut scratch.knots, out);
            }
        }
    }

    vectorised! {
        pub(super) fn subtract via run_narrow(
            &_model, simd, form: &'a QuadraticForm, others: &'a [f64], out: &'a mut Remainder
        ) -> () {
            form.subtract(simd, others, out)
        }
    }

    vectorised! {
        /// Appends the quadratic form's residuals in units of the noise, and then those of w.
        /// Returns whether `knots` describe a curve.
        pub(super) fn append_residuals via run_narrow(
            &model, simd, knots: &'a [f64], form: &'a QuadraticForm, remainder: &'a Remainder,
            precision: f64, scratch: &'a mut Scratch, out: &'a mut Vec<f64>
        ) -> bool {
            let QuadraticForm { channels, projection, .. } = form;
            let (first, count, curve) = (out.len(), channels.count(), &mut scratch.curve);
            curve.clear();
            curve.resize(count, 0.0);
            out.resize(first + count, 0.0);
            if let Some(flexknot) = &model.flexknot {
                if !flexknot.build(knots, channels, &mut scratch.knots) {
                    return false;
                }
                spline::fill::<S>(&scratch.knots.pieces, channels.frequency(), curve);
                let binning = model.channel_count() as f64 / count as f64;
                flexknot.append_prior_residuals(curve, binning, out);
                projection.whitener.apply(simd, curve);
                projection.remove_basis_with(simd, curve);
            }
            let per_sigma = precision.sqrt();
            for ((residual, data), signal) in out[first..].iter_mut().zip(&remainder.values).zip(curve) {
                *residual = per_sigma * (data - *signal);
            }
            true
        }
    }

    vectorised! {
        #[inline(always)]
        pub(super) fn chi_squared_from_moments via run_narrow(
            &model, simd, moments: &'a Moments, knots: &'a [f64], scratch: &'a mut Scratch
        ) -> f64 {
            if model.build_knots(knots, scratch) {
                match moments.chi_squared(simd, &scratch.knots.pieces) {
                    Some(value) => value,
                    None => model.chi_squared_at_channels(knots, scratch),
                }
            } else {
                f64::INFINITY
            }
        }
    }

    vectorised! {
        /// Takes a few rows through each stage together, so that the processor overlaps them.
        pub(super) fn likelihoods_from_moments via run_narrow(
            &model, simd, moments: &'a Moments, rows: &'a [f64], out: &'a mut [f64],
            scratch: &'a mut Scratch
        ) -> () {
            let Some(flexknot) = &model.flexknot else { return };
            let width = (rows.len() / out.len().max(1)).max(1);
            for (rows, out) in rows.chunks(GROUP * width).zip(out.chunks_mut(GROUP)) {
                let mut valid = [false; GROUP];
                let curves = rows.chunks_exact(width).zip(&mut scratch.group);
                for ((theta, curve), valid) in curves.zip(&mut valid) {
                    *valid = flexknot.build(model.noise.split(theta).0, &model.channels, curve);
                }
                let mut found = [Some(f64::INFINITY); GROUP];
                for ((value, curve), valid) in found.iter_mut().zip(&scratch.group).zip(valid) {
                    if valid {
                        *value = moments.chi_squared(simd, &curve.pieces);
                    }
                }
                for ((theta, value), found) in rows.chunks_exact(width).zip(out).zip(found) {
                    let (knots, sigma) = model.noise.split(theta);
                    let chi_squared =
                        found.unwrap_or_else(|| model.chi_squared_at_channels(knots, scratch));
                    *value = model.noise.log_likelihood(chi_squared, sigma);
                }
            }
        }
    }

    vectorised! {
        /// Sets the curve in `scratch` to that of the knots, if any. Returns whether they make one.
        pub(super) fn fill_knots via run_narrow(
            &model, _simd, knots: &'a [f64], scratch: &'a mut Scratch
        ) -> bool {
            let frequency = model.channels.frequency();
            scratch.curve.resize(frequency.len(), 0.0);
            scratch.spare.resize(frequency.len(), 0.0);
            let valid = model.build_knots(knots, scratch);
            if model.flexknot.is_none() {
                scratch.curve.fill(0.0);
            } else if valid {
                spline::fill::<S>(&scratch.knots.pieces, frequency, &mut scratch.curve);
            }
            valid
        }
    }

    vectorised! {
        /// Adds a non-linear foreground, if there is one, to the curve in `scratch`.
        pub(super) fn add_foreground via run_narrow(
            &model, _simd, parameters: &'a [f64], scratch: &'a mut Scratch
        ) -> Result<()> {
            let Some(foreground) = &model.foreground else { return Ok(()) };
            let own = &parameters[model.foreground_entries(parameters.len())];
            foreground.add_to::<S>(&mut scratch.curve, own, &mut scratch.spare)
        }
    }

    vectorised! {
        pub(super) fn chi_squared_from_signal via run_narrow(
            &model, simd, projection: &'a Projection, parameters: &'a [f64],
            scratch: &'a mut Scratch
        ) -> Result<f64> {
            model.add_foreground(parameters, scratch)?;
            Ok(projection.chi_squared(simd, &mut scratch.curve))
        }
    }

    vectorised! {
        /// Appends the exact residuals of the signal in `scratch`, times `scale`, and those of w.
        pub(super) fn append_exact_residuals via run_narrow(
            &model, simd, projection: &'a Projection, parameters: &'a [f64], scale: f64,
            scratch: &'a mut Scratch, out: &'a mut Vec<f64>
        ) -> Result<()> {
            model.add_foreground(parameters, scratch)?;
            projection.residual_with(simd, &mut scratch.curve);
            out.extend(scratch.curve.iter().map(|residual| scale * residual));
            if let Some(flexknot) = &model.flexknot {
                spline::fill::<S>(&scratch.knots.pieces, model.channels.frequency(), &mut scratch.curve);
                flexknot.append_prior_residuals(&scratch.curve, 1.0, out);
            }
            Ok(())
        }
    }

    vectorised! {
        pub(super) fn place via run_narrow(
            &_model, simd, foreground: &'a Foreground, values: &'a mut [f64],
            scratch: &'a mut Scratch
        ) -> f64 {
            foreground.place(simd, values, &scratch.curve, &mut scratch.spare)
        }
    }
}
