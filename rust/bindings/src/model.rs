//! The likelihood of a parametric signal.

use std::cell::RefCell;

use dawnfit_core::likelihood::channels::Channels;
use dawnfit_core::model::{self, ModelTarget, Quantity, Scratch, Signal, Target};
use dawnfit_core::numeric::batch::Sharing;
use dawnfit_core::numeric::random::Random;
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Numbers, as_floats, map_rows, matrix, on_plain_point, transform_rows};
use crate::projection::Projection;
use crate::spec::{ForegroundSpec, KnotSpec, ShapeSpec, instruction_set};
use crate::{InputError, raise};

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

#[inline(always)]
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    SCRATCH.with(|shared| match shared.try_borrow_mut() {
        Ok(mut scratch) => work(&mut scratch),
        // A user's function is calling another model from inside this one.
        Err(_) => work(&mut Scratch::default()),
    })
}

#[pyclass(frozen, module = "dawnfit._core")]
pub struct Model {
    pub inner: model::Model,
    /// The length of θ for the number of knots that this model was made with.
    width: usize,
    sharing: Sharing,
}

impl Model {
    #[inline(always)]
    fn evaluate<'py>(
        &self,
        quantity: Quantity,
        theta: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let one =
            |point: &[f64]| with_scratch(|scratch| self.inner.evaluate(quantity, point, scratch));
        if let Some(value) = on_plain_point(theta, self.width, one) {
            return Ok(value.map_err(raise)?.into_pyobject(theta.py())?.into_any());
        }
        let theta = as_floats(theta)?;
        // A batch rounds differently, and a point's value must not depend on its container.
        let single = theta.ndim() == 1;
        map_rows(&theta, self.width, self.sharing, |rows, out| match single {
            true => one(rows).map(|value| out[0] = value),
            false => with_scratch(|scratch| self.inner.evaluate_rows(quantity, rows, out, scratch)),
        })
    }

    fn curves_of(
        &self,
        py: Python<'_>,
        rows: &[&[f64]],
        with_foreground: bool,
    ) -> PyResult<Vec<f64>> {
        let channels = self.inner.channel_count();
        let mut curves = vec![0.0; rows.len() * channels];
        py.detach(|| self.inner.curves(rows, with_foreground, &mut curves)).map_err(raise)?;
        Ok(curves)
    }

    /// Checks that rows of this length are θ without σ, for some number of knots.
    fn check_parameters(&self, points: &Numbers) -> PyResult<usize> {
        match points.shape[..] {
            [_, width] if self.inner.accepts_parameters(width) => Ok(width),
            _ => Err(InputError::new_err(format!(
                "an array of shape {:?} does not fit this model",
                points.shape
            ))),
        }
    }
}

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (frequency, projection, *, knots, shapes, foreground, instructions, threads))]
    fn new(
        frequency: Numbers,
        projection: &Projection,
        knots: Option<KnotSpec>,
        shapes: Vec<ShapeSpec>,
        foreground: Option<ForegroundSpec>,
        instructions: &str,
        threads: usize,
    ) -> PyResult<Self> {
        let channels = Channels::new(&frequency.values).map_err(raise)?;
        let count = knots.as_ref().map_or(0, |spec| spec.count);
        let flexknot = knots.map(|spec| spec.build(&channels)).transpose()?;
        let shapes = shapes.into_iter().map(ShapeSpec::build).collect::<PyResult<_>>()?;
        let foreground = foreground.map(ForegroundSpec::build).transpose()?;
        let instructions = instruction_set(instructions)?;
        let inner = model::Model::new(
            channels,
            projection.inner.clone(),
            projection.noise.clone(),
            Signal { flexknot, shapes },
            foreground,
            instructions,
        );
        let sharing = match inner.points_a_call() {
            // A user's function holds the GIL, and is best called once.
            Some(most) => Sharing { threads: 1, smallest_share: most },
            // A thread is worth starting for about 200 µs of work.
            None if inner.uses_moments() => Sharing { threads, smallest_share: 2048 },
            None => Sharing { threads, smallest_share: 1 + 60_000 / inner.channel_count() },
        };
        Ok(Self { width: inner.dimension(count), inner, sharing })
    }

    #[pyo3(signature = (theta, /))]
    fn log_likelihood<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.evaluate(Quantity::Likelihood, theta)
    }

    #[pyo3(signature = (theta, /))]
    fn log_signal_prior<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.evaluate(Quantity::SignalPrior, theta)
    }

    #[pyo3(signature = (theta, /))]
    fn log_target<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.evaluate(Quantity::Target, theta)
    }

    #[pyo3(signature = (theta, /))]
    fn log_posterior<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.evaluate(Quantity::Posterior, theta)
    }

    fn prior_transform<'py>(
        &self,
        cube: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        transform_rows(cube, self.width, |point| self.inner.transform(point))
    }

    /// The signal at the channels for one θ or for many.
    fn signal<'py>(
        &self,
        py: Python<'py>,
        theta: Numbers,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let count = theta.count_rows(self.width)?;
        let rows: Vec<&[f64]> = (0..count)
            .map(|row| self.inner.without_sigma(&theta.values[row * self.width..][..self.width]))
            .collect();
        let mut shape = theta.shape.clone();
        shape.pop();
        shape.push(self.inner.channel_count());
        Numbers { values: self.curves_of(py, &rows, false)?, shape }.into_array(py)
    }

    /// The signal for each row of θ without σ, plus a non-linear foreground if asked for.
    fn curves<'py>(
        &self,
        py: Python<'py>,
        parameters: Numbers,
        with_foreground: bool,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        self.check_parameters(&parameters)?;
        let rows: Vec<&[f64]> = parameters.rows()?.collect();
        matrix(
            py,
            self.curves_of(py, &rows, with_foreground)?,
            [rows.len(), self.inner.channel_count()],
        )
    }

    /// For each of a sampler's points, the parameters and a draw of σ.
    fn complete<'py>(
        &self,
        py: Python<'py>,
        points: Numbers,
        seed: u64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let width = self.check_parameters(&points)? + 1;
        let mut completed = vec![0.0; points.shape[0] * width];
        py.detach(|| {
            let mut target = ModelTarget::new(&self.inner, true);
            target.complete(&points.values, &mut Random::new(seed), &mut completed)
        })
        .map_err(raise)?;
        matrix(py, completed, [points.shape[0], width])
    }

    /// Maps rows of the unit cube to a sampler's points.
    fn points_from_cube<'py>(
        &self,
        py: Python<'py>,
        mut cube: Numbers,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let width = self.check_parameters(&cube)?;
        cube.values.chunks_exact_mut(width.max(1)).for_each(|row| self.inner.transform_knots(row));
        cube.into_array(py)
    }

    /// ln(L·w), with σ integrated out, at one point of the unit cube or at each of several.
    fn log_target_of_cube<'py>(&self, cube: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, mut cube) = (cube.py(), cube.extract::<Numbers>()?);
        let single = cube.shape.len() == 1;
        if single {
            cube.shape.insert(0, 1);
        }
        let width = self.check_parameters(&cube)?;
        let mut evaluate = || -> dawnfit_core::Result<Vec<f64>> {
            let (mut target, points) = (ModelTarget::new(&self.inner, true), &mut cube.values);
            points.chunks_exact_mut(width.max(1)).for_each(|row| self.inner.transform_knots(row));
            let mut values = vec![0.0; cube.shape[0]];
            target.log_likelihoods(points, &mut values)?;
            for (row, value) in values.iter_mut().enumerate().filter(|(_, value)| value.is_finite())
            {
                *value += target.log_weight_at(&points[row * width..][..width]);
            }
            Ok(values)
        };
        Ok(match single {
            true => evaluate().map_err(raise)?[0].into_pyobject(py)?.into_any(),
            false => PyArray1::from_vec(py, py.detach(evaluate).map_err(raise)?).into_any(),
        })
    }
}
