//! The parts of a model's evaluation that use vector instructions.

use pulp::{Simd, WithSimd};

use super::{GROUP, Model, Scratch};
use crate::Result;
use crate::likelihood::foreground::Foreground;
use crate::likelihood::moments::Moments;
use crate::numeric::quadratic::Quadratic;
use crate::signal::flexknot::spline;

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
                flexknot.linearise(simd, knots, moments, &model.channels, &mut scratch.knots, out);
            }
        }
    }

    vectorised! {
        /// Appends the whitened residuals of the parameters whose χ² was last found with `scratch`.
        /// On a long spectrum of knots alone, they are those of its bins.
        pub(crate) fn append_residuals via run(
            &model, simd, parameters: &'a [f64], scratch: &'a mut Scratch, out: &'a mut Vec<f64>
        ) -> () {
            let mut projection = &*model.projection;
            if let (Some(flexknot), Some(_)) = (&model.flexknot, &model.moments) {
                let mut channels = &model.channels;
                if let Some(binned) = &model.binned {
                    (channels, projection) = (&binned.channels, &binned.projection);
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
        pub(super) fn chi_squared_from_moments via run_narrow(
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
                for ((value, curve), valid) in out.iter_mut().zip(&scratch.group).zip(valid) {
                    *value = f64::INFINITY;
                    if valid {
                        *value = moments.chi_squared(simd, &curve.pieces).abs();
                    }
                }
                for (theta, value) in rows.chunks_exact(width).zip(out) {
                    *value = model.noise.log_likelihood(*value, model.noise.split(theta).1);
                }
            }
        }
    }

    vectorised! {
        pub(super) fn fill_signal via run(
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
        pub(super) fn chi_squared_from_signal via run(
            &model, simd, parameters: &'a [f64], scratch: &'a mut Scratch
        ) -> Result<f64> {
            model.add_foreground(parameters, scratch)?;
            Ok(model.projection.chi_squared(simd, &mut scratch.curve).abs())
        }
    }

    vectorised! {
        pub(super) fn place via run(
            &_model, simd, foreground: &'a Foreground, values: &'a mut [f64],
            scratch: &'a mut Scratch
        ) -> f64 {
            foreground.place(simd, values, &scratch.curve, &mut scratch.spare)
        }
    }
}
