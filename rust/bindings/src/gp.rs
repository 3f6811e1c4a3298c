//! The likelihood of a Gaussian-process signal.

use dawnfit_core::numeric::batch::Sharing;
use dawnfit_core::numeric::random::Random;
use dawnfit_core::samplers::nuts::log_density;
use dawnfit_core::signal::gp::{self, Kernel};
use numpy::{PyArray1, PyArray2, PyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Numbers, map_rows, matrix, on_plain_point, transform_rows};
use crate::projection::Projection;
use crate::raise;
use crate::spec::{CovarianceSpec, instruction_set};

#[pyclass(frozen, module = "dawnfit._core")]
pub struct GaussianProcess {
    pub inner: gp::GaussianProcess,
    sharing: Sharing,
}

impl GaussianProcess {
    fn width(&self) -> usize {
        self.inner.priors().len()
    }

    fn map<'py>(
        &self,
        theta: &Bound<'py, PyAny>,
        evaluate: impl Fn(&[f64]) -> dawnfit_core::Result<f64> + Sync,
    ) -> PyResult<Bound<'py, PyAny>> {
        if let Some(value) = on_plain_point(theta, self.width(), &evaluate) {
            return Ok(value.map_err(raise)?.into_pyobject(theta.py())?.into_any());
        }
        map_rows(theta, self.width(), self.sharing, |rows, out| {
            for (row, value) in rows.chunks_exact(self.width()).zip(out) {
                *value = evaluate(row)?;
            }
            Ok(())
        })
    }
}

#[pymethods]
impl GaussianProcess {
    #[new]
    #[pyo3(signature = (frequency, projection, *, covariance, instructions, threads))]
    fn new(
        frequency: Numbers,
        projection: &Projection,
        covariance: CovarianceSpec,
        instructions: &str,
        threads: usize,
    ) -> PyResult<Self> {
        let covariance = covariance.build()?;
        // A thread is worth starting for about 200 µs of work, which one dense factorisation is.
        let smallest_share = match covariance.kernel {
            Kernel::SquaredExponential => 16,
            Kernel::Matern32 | Kernel::Matern52 => 1,
        };
        let instructions = instruction_set(instructions)?;
        let inner = gp::GaussianProcess::new(
            frequency.values,
            projection.inner.clone(),
            projection.noise.clone(),
            covariance,
            instructions,
        );
        Ok(Self { inner: inner.map_err(raise)?, sharing: Sharing { threads, smallest_share } })
    }

    #[pyo3(signature = (theta, /))]
    fn log_likelihood<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.map(theta, |point| self.inner.log_likelihood(point, None))
    }

    #[pyo3(signature = (theta, /))]
    fn log_signal_prior<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.map(theta, |_| Ok(0.0))
    }

    #[pyo3(signature = (theta, /))]
    fn log_target<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.log_likelihood(theta)
    }

    #[pyo3(signature = (theta, /))]
    fn log_posterior<'py>(&self, theta: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.map(theta, |point| {
            let log_prior: f64 =
                self.inner.priors().iter().zip(point).map(|(p, &x)| p.log_density(x)).sum();
            Ok(if log_prior.is_finite() {
                log_prior + self.inner.log_likelihood(point, None)?
            } else {
                log_prior
            })
        })
    }

    fn prior_transform<'py>(
        &self,
        cube: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        transform_rows(cube, self.width(), |point| {
            point
                .iter_mut()
                .zip(self.inner.priors())
                .for_each(|(value, prior)| *value = prior.quantile(*value));
        })
    }

    /// The posterior density at each row of the unbounded coordinates that NUTS moves in.
    fn log_density<'py>(
        &self,
        py: Python<'py>,
        positions: Numbers,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        positions.count_rows(self.width())?;
        let rows = positions.values.chunks_exact(self.width());
        Ok(PyArray1::from_vec(
            py,
            py.detach(|| rows.map(|row| log_density(&self.inner, row, None)).collect()),
        ))
    }

    /// How many densities or signal draws take a few hundredths of a second.
    fn rows_per_step(&self) -> usize {
        let channels = self.inner.channel_count() as f64;
        let seconds = match self.inner.kernel() {
            Kernel::SquaredExponential if self.inner.fits_noise_shape() => 2e-5 + 4e-7 * channels,
            Kernel::SquaredExponential => 2e-5 + 2e-8 * channels,
            _ => 3e-8 * channels.powi(2) + 5e-11 * channels.powi(3),
        };
        (0.02 / seconds).ceil() as usize
    }

    /// The derivatives of ln L in the logarithm of each parameter.
    fn gradient<'py>(
        &self,
        py: Python<'py>,
        theta: Numbers,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        theta.count_rows(self.width())?;
        let mut slopes = vec![0.0; theta.values.len()];
        for (point, slopes) in
            theta.values.chunks_exact(self.width()).zip(slopes.chunks_exact_mut(self.width()))
        {
            self.inner.log_likelihood(point, Some(slopes)).map_err(raise)?;
            slopes.iter_mut().zip(point).for_each(|(slope, value)| *slope *= value);
        }
        Numbers { values: slopes, shape: theta.shape }.into_array(py)
    }

    fn draw_signals<'py>(
        &self,
        py: Python<'py>,
        theta: Numbers,
        seed: u64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let shape = [theta.count_rows(self.width())?, self.inner.channel_count()];
        let (mut signals, mut random) = (vec![0.0; shape[0] * shape[1]], Random::new(seed));
        py.detach(|| {
            let mut pairs =
                theta.values.chunks_exact(self.width()).zip(signals.chunks_exact_mut(shape[1]));
            pairs.try_for_each(|(point, signal)| self.inner.draw_signal(point, &mut random, signal))
        })
        .map_err(raise)?;
        matrix(py, signals, shape)
    }
}
