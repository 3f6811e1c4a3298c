//! The orthonormal foreground basis, and the data with the foreground taken out.

use faer::linalg::solvers::Svd;
use faer::{Mat, MatRef};
use pulp::Simd;

use crate::likelihood::whitener::Whitener;
use crate::numeric::random::Random;
use crate::numeric::simd::{add_scaled, dot, plain_dot};
use crate::{Error, LN_SQRT_TAU, Result};

/// Below this ratio of singular values, rounding would visibly turn the basis.
const SMALLEST_SINGULAR_RATIO: f64 = 1e-12;

pub struct Projection {
    pub(crate) whitener: Whitener,
    /// Q: k orthonormal rows of n channels, in the whitened space.
    basis: Vec<f64>,
    /// The whitened data without its part along Q.
    pub(crate) data: Vec<f64>,
    /// Q times the whitened data.
    data_coefficients: Vec<f64>,
    /// The k × k map from ã to a, row after row.
    to_design: Vec<f64>,
    log_foreground_prior: f64,
}

fn thin_svd(matrix: MatRef<'_, f64>) -> Result<Svd<f64>> {
    matrix
        .thin_svd()
        .map_err(|_| Error::input("the foreground design has no SVD; check that it is finite"))
}

/// The SVD of a design whose columns have unit length, refused if they are nearly dependent.
fn full_rank_svd(columns: MatRef<'_, f64>) -> Result<Svd<f64>> {
    let svd = thin_svd(columns)?;
    let terms = columns.ncols();
    let rank = (0..terms).filter(|&j| svd.S()[j] > SMALLEST_SINGULAR_RATIO * svd.S()[0]).count();
    if rank < terms {
        return Err(Error::input(format!(
            "the foreground is rank-deficient: its {terms} terms span only {rank} independent \
             shapes on these channels; use fewer terms, a wider band or Legendre polynomials"
        )));
    }
    Ok(svd)
}

impl Projection {
    /// `design` holds k rows of n channels; `prior_scale` is the prior width of each ã, in K.
    pub fn new(design: &[f64], data: &[f64], whitener: Whitener, prior_scale: f64) -> Result<Self> {
        let channels = data.len();
        if channels <= design.len() / channels.max(1)
            || !design.len().is_multiple_of(channels)
            || !whitener.fits(channels)
        {
            return Err(Error::input("the foreground and the noise must match the channels"));
        }
        let mut projection = Self {
            whitener,
            basis: Vec::new(),
            data: data.to_vec(),
            data_coefficients: Vec::new(),
            to_design: Vec::new(),
            log_foreground_prior: 0.0,
        };
        projection.whitener.whiten(&mut projection.data);
        if !design.is_empty() {
            projection.remove_foreground(design, data, prior_scale)?;
        }
        Ok(projection)
    }

    fn remove_foreground(&mut self, design: &[f64], data: &[f64], prior_scale: f64) -> Result<()> {
        let (n, k) = (data.len(), design.len() / data.len());
        let mut whitened = design.to_vec();
        whitened.chunks_exact_mut(n).for_each(|row| self.whitener.whiten(row));
        // Terms of very different size would lose digits in one SVD, so it is taken in two steps.
        let norms: Vec<f64> = design
            .chunks_exact(n)
            .map(|row| plain_dot(row, row).sqrt().max(f64::MIN_POSITIVE))
            .collect();
        let scaled = |rows: &[f64]| Mat::from_fn(n, k, |i, j| rows[j * n + i] / norms[j]);
        let svd = full_rank_svd(scaled(&whitened).as_ref())?;
        let small = Mat::from_fn(k, k, |i, j| svd.S()[i] * svd.V()[(j, i)] * norms[j]);
        let mut rotation = thin_svd(small.as_ref())?.U().to_owned();
        // A singular vector's sign is arbitrary; fix it so that ã is the same on every machine.
        let first_channel = svd.U().row(0) * &rotation;
        for j in (0..k).filter(|&j| first_channel[j] < 0.0) {
            rotation.col_mut(j).iter_mut().for_each(|value| *value = -*value);
        }
        let basis = svd.U() * &rotation;
        let to_design =
            Mat::from_fn(k, k, |i, j| svd.V()[(i, j)] / (svd.S()[j] * norms[i])) * rotation;
        self.basis = (0..k).flat_map(|j| basis.col_as_slice(j)).copied().collect();
        self.to_design = (0..k * k).map(|index| to_design[(index / k, index % k)]).collect();
        self.data_coefficients = self.rows().map(|row| plain_dot(row, &self.data)).collect();

        // Subtracting the fitted terms first keeps the rounding of Q from multiplying the sky.
        let mut residual = self.data.clone();
        for (row, map) in whitened.chunks_exact(n).zip(self.to_design.chunks_exact(k)) {
            add_scaled(&mut residual, -plain_dot(map, &self.data_coefficients), row);
        }
        self.remove_basis(&mut residual);
        self.data = residual;

        // The prior is on the unwhitened foreground, so that every noise model shares it.
        let plain = full_rank_svd(scaled(design).as_ref())?;
        self.log_foreground_prior = (0..k)
            .map(|j| {
                let coefficient: f64 = plain.U().col(j).iter().zip(data).map(|(q, d)| q * d).sum();
                let stretch = svd.S()[j] / plain.S()[j];
                -0.5 * (coefficient / prior_scale).powi(2)
                    - (prior_scale * stretch).ln()
                    - LN_SQRT_TAU
            })
            .sum();
        Ok(())
    }

    pub fn channels(&self) -> usize {
        self.data.len()
    }

    pub fn terms(&self) -> usize {
        self.data_coefficients.len()
    }

    /// The rows of Q.
    #[inline(always)]
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.basis.chunks_exact(self.data.len())
    }

    /// ln of the foreground prior's density at the data.
    pub(crate) fn log_foreground_prior(&self) -> f64 {
        self.log_foreground_prior
    }

    /// Takes the part along Q out of a whitened vector.
    pub(crate) fn remove_basis(&self, values: &mut [f64]) {
        self.remove_basis_with(pulp::Scalar::new(), values);
    }

    #[inline(always)]
    pub(crate) fn remove_basis_with<S: Simd>(&self, simd: S, values: &mut [f64]) {
        for row in self.rows() {
            add_scaled(values, -dot(simd, row, values), row);
        }
    }

    /// Replaces a signal in K with the whitened data less the signal.
    #[inline(always)]
    pub(crate) fn subtract_from_data<S: Simd>(&self, simd: S, curve: &mut [f64]) {
        self.whitener.apply(simd, curve);
        curve.iter_mut().zip(&self.data).for_each(|(s, d)| *s = d - *s);
    }

    /// χ² of the signal in `curve`, which is left as by `subtract_from_data`.
    #[inline(always)]
    pub(crate) fn chi_squared<S: Simd>(&self, simd: S, curve: &mut [f64]) -> f64 {
        self.subtract_from_data(simd, curve);
        let mut total = dot(simd, curve, curve);
        for row in self.rows() {
            total -= dot(simd, row, curve).powi(2);
        }
        total
    }

    /// Replaces a curve in K with the part of it that the foreground cannot absorb.
    pub fn project(&self, curve: &mut [f64]) {
        self.whitener.whiten(curve);
        self.remove_basis(curve);
        self.whitener.restore(curve);
    }

    /// Replaces a signal in K with the whitened residual of the data, free of foreground.
    pub fn residual(&self, curve: &mut [f64]) {
        self.subtract_from_data(pulp::Scalar::new(), curve);
        self.remove_basis(curve);
    }

    /// The data in K without the best-fitting foreground.
    pub fn projected_data(&self) -> Vec<f64> {
        let mut data = self.data.clone();
        self.whitener.restore(&mut data);
        data
    }

    /// Draws ã, then a, into `out`, given the signal in `curve`, which is overwritten.
    pub fn draw_foreground(
        &self,
        curve: &mut [f64],
        sigma: f64,
        random: &mut Random,
        out: &mut [f64],
    ) {
        self.whitener.whiten(curve);
        let (orthonormal, original) = out.split_at_mut(self.terms());
        for ((value, row), data) in
            orthonormal.iter_mut().zip(self.rows()).zip(&self.data_coefficients)
        {
            *value = data - plain_dot(row, curve) + sigma * random.normal();
        }
        for (j, value) in original.iter_mut().enumerate() {
            *value = plain_dot(orthonormal, &self.to_design[j * self.terms()..]);
        }
    }
}
