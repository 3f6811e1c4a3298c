//! The foreground basis and the noise model, which every signal shares.

use std::sync::Arc;

use dawnfit_core::likelihood::noise::{Convention, Noise, Sigma};
use dawnfit_core::likelihood::projection;
use dawnfit_core::likelihood::whitener::Whitener;
use dawnfit_core::numeric::random::Random;
use numpy::{PyArray1, PyArray2, PyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Numbers, matrix};
use crate::raise;

#[pyclass(frozen, module = "dawnfit._core")]
pub struct Projection {
    pub inner: Arc<projection::Projection>,
    pub noise: Arc<Noise>,
}

impl Projection {
    fn for_each_curve<'py>(
        &self,
        py: Python<'py>,
        mut curves: Numbers,
        operation: impl FnMut(&mut [f64]) + Send,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        curves.count_rows(self.inner.channels())?;
        py.detach(|| curves.values.chunks_exact_mut(self.inner.channels()).for_each(operation));
        curves.into_array(py)
    }
}

#[pymethods]
impl Projection {
    #[new]
    #[pyo3(signature = (design, data, whitener, *, prior_scale, sigma, sigma_is_fixed, exact))]
    fn new(
        design: Numbers,
        data: Numbers,
        whitener: Numbers,
        prior_scale: f64,
        sigma: f64,
        sigma_is_fixed: bool,
        exact: bool,
    ) -> PyResult<Self> {
        let whitener = match whitener.shape.len() {
            _ if whitener.values.is_empty() => Whitener::Identity,
            1 => Whitener::Diagonal(whitener.values),
            _ => Whitener::triangular(&whitener.values),
        };
        let inner =
            projection::Projection::new(&design.values, &data.values, whitener, prior_scale)
                .map_err(raise)?;
        let sigma = if sigma_is_fixed { Sigma::Fixed(sigma) } else { Sigma::Free { scale: sigma } };
        let convention = if exact { Convention::Exact } else { Convention::Paper };
        let noise = Noise::new(&inner, sigma, convention).map_err(raise)?;
        Ok(Self { inner: Arc::new(inner), noise: Arc::new(noise) })
    }

    fn basis<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        matrix(
            py,
            self.inner.rows().flatten().copied().collect(),
            [self.inner.terms(), self.inner.channels()],
        )
    }

    fn projected_data<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.inner.projected_data())
    }

    fn project<'py>(
        &self,
        py: Python<'py>,
        curves: Numbers,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        self.for_each_curve(py, curves, |curve| self.inner.project(curve))
    }

    fn residuals<'py>(
        &self,
        py: Python<'py>,
        curves: Numbers,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        self.for_each_curve(py, curves, |curve| self.inner.residual(curve))
    }

    fn log_marginal<'py>(
        &self,
        py: Python<'py>,
        chi_squared: Numbers,
    ) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_iter(
            py,
            chi_squared.values.iter().map(|&value| self.noise.log_marginal(value)),
        )
    }

    fn draw_foreground<'py>(
        &self,
        py: Python<'py>,
        mut curves: Numbers,
        sigma: Numbers,
        seed: u64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let shape = [curves.count_rows(self.inner.channels())?, 2 * self.inner.terms()];
        let (mut draws, mut random) = (vec![0.0; shape[0] * shape[1]], Random::new(seed));
        py.detach(|| {
            let given = curves.values.chunks_exact_mut(self.inner.channels()).zip(sigma.values);
            for ((curve, sigma), out) in given.zip(draws.chunks_exact_mut(shape[1].max(1))) {
                self.inner.draw_foreground(curve, sigma, &mut random, out);
            }
        });
        matrix(py, draws, shape)
    }
}
