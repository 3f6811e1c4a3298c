//! The orthonormal basis of a linear foreground, and the data's coefficients in it.

use faer::linalg::solvers::Svd;
use faer::{Mat, MatRef};

use super::whitener::Whitener;
use crate::numeric::simd::{add_scaled, plain_dot};
use crate::{Error, LN_SQRT_TAU, Result};

/// Below this ratio of singular values, rounding would visibly turn the basis.
const SMALLEST_SINGULAR_RATIO: f64 = 1e-12;

#[derive(Default)]
pub(super) struct Coefficients {
    /// Q times the whitened data.
    pub of_data: Vec<f64>,
    /// The k × k map from ã to a, row after row.
    pub to_design: Vec<f64>,
    /// ln of the prior's density at the data.
    pub log_prior: f64,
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

/// Returns Q, row after row, and takes the best fit out of `residual`, the whitened `data`.
pub(super) fn fit(
    design: &[f64],
    (data, residual): (&[f64], &mut [f64]),
    whitener: &Whitener,
    prior_scale: f64,
) -> Result<(Vec<f64>, Coefficients)> {
    let (n, k) = (data.len(), design.len() / data.len());
    let mut whitened = design.to_vec();
    whitened.chunks_exact_mut(n).for_each(|row| whitener.whiten(row));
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
    let to_design = Mat::from_fn(k, k, |i, j| svd.V()[(i, j)] / (svd.S()[j] * norms[i])) * rotation;
    let basis: Vec<f64> = (0..k).flat_map(|j| basis.col_as_slice(j)).copied().collect();
    let to_design: Vec<f64> = (0..k * k).map(|index| to_design[(index / k, index % k)]).collect();
    let of_data: Vec<f64> = basis.chunks_exact(n).map(|row| plain_dot(row, residual)).collect();

    // Subtracting the fitted terms first keeps the rounding of Q from multiplying the sky.
    for (row, map) in whitened.chunks_exact(n).zip(to_design.chunks_exact(k)) {
        add_scaled(residual, -plain_dot(map, &of_data), row);
    }

    // The prior is on the unwhitened foreground, so that every noise model shares it.
    let plain = full_rank_svd(scaled(design).as_ref())?;
    let log_prior = (0..k)
        .map(|j| {
            let coefficient: f64 = plain.U().col(j).iter().zip(data).map(|(q, d)| q * d).sum();
            let stretch = svd.S()[j] / plain.S()[j];
            -0.5 * (coefficient / prior_scale).powi(2) - (prior_scale * stretch).ln() - LN_SQRT_TAU
        })
        .sum();
    Ok((basis, Coefficients { of_data, to_design, log_prior }))
}
