//! The foreground basis and the noise model, which every signal shares.

use std::sync::Arc;

use dawnfit_core::likelihood::correlated::Reshaped;
use dawnfit_core::likelihood::noise::{Convention, Noise, Normalisation, Sigma};
use dawnfit_core::likelihood::projection;
use dawnfit_core::likelihood::whitener::Whitener;
use dawnfit_core::numeric::random::Random;
use numpy::{PyArray1, PyArray2, PyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Numbers, matrix};
use crate::spec::NoiseShapeSpec;
use crate::{InputError, raise};

/// From nothing, a diagonal, the rows of a band, or a lower-triangular matrix.
fn whitener_of(Numbers { values, shape }: Numbers) -> Whitener {
    match shape[..] {
        _ if values.is_empty() => Whitener::Identity,
        [channels, width] if width == channels => Whitener::triangular(&values),
        [_, width] if width > 1 => Whitener::Banded { width, rows: values },
        _ => Whitener::Diagonal(values),
    }
}

fn sigma_of(sigma: f64, is_fixed: bool) -> Sigma {
    if is_fixed { Sigma::Fixed(sigma) } else { Sigma::Free { scale: sigma } }
}

/// The band of W for correlated noise at the `fitted` values; None where those are impossible.
#[pyfunction]
pub fn correlated_whitener<'py>(
    py: Python<'py>,
    shape: NoiseShapeSpec,
    channels: usize,
    fitted: Numbers,
) -> PyResult<Option<Bound<'py, PyArray2<f64>>>> {
    let rows = shape.build(channels)?.whitener_rows(&fitted.values);
    rows.map(|rows| matrix(py, rows, [channels, 2])).transpose()
}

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
    #[pyo3(signature = (design, data, whitener, *, prior_scale, sigma, shape, exact))]
    fn new(
        design: Numbers,
        data: Numbers,
        whitener: Numbers,
        prior_scale: f64,
        sigma: (f64, bool),
        shape: Option<NoiseShapeSpec>,
        exact: bool,
    ) -> PyResult<Self> {
        let whitener = whitener_of(whitener);
        let inner =
            projection::Projection::new(&design.values, &data.values, whitener, prior_scale)
                .map_err(raise)?;
        let shape = shape.map(|shape| shape.build(inner.channels())).transpose()?;
        let convention = if exact { Convention::Exact } else { Convention::Paper };
        let noise =
            Noise::new(&inner, sigma_of(sigma.0, sigma.1), shape, convention).map_err(raise)?;
        Ok(Self { inner: Arc::new(inner), noise: Arc::new(noise) })
    }

    /// Several spectra as one. `normalisation` is the constant, the exponent and the floor.
    #[staticmethod]
    #[pyo3(signature = (directions, transmissions, data, whitener, *, sigma, normalisation))]
    fn absorbing(
        directions: Numbers,
        transmissions: Numbers,
        data: Numbers,
        whitener: Numbers,
        sigma: (f64, bool),
        normalisation: (f64, f64, f64),
    ) -> PyResult<Self> {
        let (rows, whitener) = (directions.values, whitener_of(whitener));
        let inner =
            projection::Projection::absorbing(rows, &transmissions.values, data.values, whitener)
                .map_err(raise)?;
        let (constant, exponent, floor) = normalisation;
        let normalisation = Normalisation { constant, exponent: exponent.max(2.0), floor };
        let noise = Noise::normalised(&inner, sigma_of(sigma.0, sigma.1), normalisation);
        Ok(Self { inner: Arc::new(inner), noise: Arc::new(noise) })
    }

    /// ln L at σ = 1 where χ² is zero.
    fn log_constant(&self) -> f64 {
        self.noise.log_likelihood(0.0, 1.0)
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

    /// Each row of `noise` holds the fitted parameters of its shape, and then σ.
    fn draw_foreground<'py>(
        &self,
        py: Python<'py>,
        mut curves: Numbers,
        noise: Numbers,
        seed: u64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let shape = [curves.count_rows(self.inner.channels())?, 2 * self.inner.coefficient_count()];
        let fitted = self.noise.shape_priors().count();
        if noise.shape != [shape[0], fitted + 1] {
            return Err(InputError::new_err("expected the noise's parameters for each curve"));
        }
        let (mut draws, mut random) = (vec![0.0; shape[0] * shape[1]], Random::new(seed));
        py.detach(|| {
            let mut reshaped = Reshaped::default();
            let curves = curves.values.chunks_exact_mut(self.inner.channels());
            let given = curves.zip(noise.values.chunks_exact(fitted + 1));
            for ((curve, noise), out) in given.zip(draws.chunks_exact_mut(shape[1].max(1))) {
                let (values, sigma) = (&noise[..fitted], noise[fitted]);
                match self.noise.shape().filter(|shape| shape.reshape_into(values, &mut reshaped)) {
                    Some(shape) => {
                        let both = (&*self.inner, &reshaped);
                        shape.draw_foreground(both, curve, sigma, &mut random, out);
                    }
                    None => self.inner.draw_foreground(curve, sigma, &mut random, out),
                }
            }
        });
        matrix(py, draws, shape)
    }
}
