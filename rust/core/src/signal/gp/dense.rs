//! The Gaussian process by a Cholesky factor of the whole covariance, for kernels of full rank.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{ColRef, Mat, MatMut, Par};

use super::linalg::{absorbed_columns, cholesky, for_each_column};
use super::{GaussianProcess, Kernel, Scales, Solution};
use crate::likelihood::projection::Projection;
use crate::likelihood::whitener::Whitener;
use crate::numeric::random::Random;

/// Pivots of a kernel matrix below this fraction of its diagonal are rounding.
const PIVOT_FLOOR: f64 = 1e-13;

/// The correlation at a distance in length scales, and its derivative in ln length scale.
fn correlation(kernel: Kernel, distance: f64) -> (f64, f64) {
    let rate = match kernel {
        Kernel::SquaredExponential => 0.5 * distance * distance,
        Kernel::Matern32 => 3f64.sqrt() * distance,
        Kernel::Matern52 => 5f64.sqrt() * distance,
    };
    // Cutting the far tail keeps subnormal numbers, which are slow, out of the factorisation.
    if rate > 60.0 {
        return (0.0, 0.0);
    }
    let (value, slope) = match kernel {
        Kernel::SquaredExponential => (1.0, 2.0 * rate),
        Kernel::Matern32 => (1.0 + rate, rate * rate),
        Kernel::Matern52 => (1.0 + rate + rate * rate / 3.0, rate * rate * (1.0 + rate) / 3.0),
    };
    let decay = (-rate).exp();
    (value * decay, slope * decay)
}

/// W K Wᵀ for the correlation K, and the same for its derivative in ln length scale.
fn whitened_kernels(gp: &GaussianProcess, whitener: &Whitener, length: f64) -> [Mat<f64>; 2] {
    let (x, n) = (&gp.frequency, gp.frequency.len());
    let mut matrices = [Mat::zeros(n, n), Mat::zeros(n, n)];
    for j in 0..n {
        for i in j..n {
            let (value, slope) = correlation(gp.kernel, (x[i] - x[j]) / length);
            for (matrix, entry) in matrices.iter_mut().zip([value, slope]) {
                (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
            }
        }
    }
    if !matches!(whitener, Whitener::Identity) {
        for matrix in &mut matrices {
            for_each_column(matrix, |column| whitener.whiten(column));
            *matrix = matrix.transpose().to_owned();
            for_each_column(matrix, |column| whitener.whiten(column));
        }
    }
    matrices
}

fn solve_in_place(factor: &Mat<f64>, mut values: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(factor.as_ref(), values.as_mut(), Par::Seq);
    solve_upper_triangular_in_place(factor.transpose(), values, Par::Seq);
}

/// The map T = S·C from an unconstrained draw to the part of it that the data see. C conditions
/// the orthogonal process on having no part along its constraints. Each is I − response·basisᵀ.
struct Restriction {
    conditioning: [Mat<f64>; 2],
    /// Without the constraints, along which C leaves nothing.
    absorption: [Mat<f64>; 2],
}

fn less_response([basis, response]: &[Mat<f64>; 2], columns: Mat<f64>) -> Mat<f64> {
    if basis.ncols() == 0 { columns } else { &columns - response * (basis.transpose() * &columns) }
}

impl Restriction {
    fn new(gp: &GaussianProcess, projection: &Projection, kernel: &Mat<f64>) -> Option<Self> {
        let (count, columns) = (gp.constraints(projection), absorbed_columns(projection));
        let basis = columns[0].subcols(0, count).to_owned();
        let mut response = basis.transpose() * kernel;
        if count > 0 {
            let mut factor = &response * &basis;
            let floor = f64::EPSILON * factor.norm_max();
            (0..count).for_each(|j| factor[(j, j)] += 8.0 * floor);
            cholesky(factor.as_mut(), floor)?;
            solve_in_place(&factor, response.as_mut());
        }
        let absorption = columns.map(|all| all.subcols(count, all.ncols() - count).to_owned());
        Some(Self { conditioning: [basis, response.transpose().to_owned()], absorption })
    }

    fn condition(&self, columns: Mat<f64>) -> Mat<f64> {
        less_response(&self.conditioning, columns)
    }

    fn absorb(&self, columns: Mat<f64>) -> Mat<f64> {
        less_response(&self.absorption, columns)
    }

    /// T M Tᵀ for a symmetric M.
    fn on_both_sides(&self, matrix: &Mat<f64>) -> Mat<f64> {
        let apply = |columns| self.absorb(self.condition(columns));
        apply(apply(matrix.clone()).transpose().to_owned())
    }
}

/// The Cholesky factor of B = I + (amplitude/σ)² · `restricted`, and ln det B.
fn factorise(restricted: &Mat<f64>, scales: Scales) -> Option<(Mat<f64>, f64)> {
    let mut factor = restricted * faer::Scale((scales.amplitude / scales.sigma).powi(2));
    (0..factor.nrows()).for_each(|i| factor[(i, i)] += 1.0);
    let log_determinant = cholesky(factor.as_mut(), 1.0)?;
    Some((factor, log_determinant))
}

pub(super) fn solve(
    gp: &GaussianProcess,
    projection: &Projection,
    scales: Scales,
    with_slopes: bool,
) -> Option<Solution> {
    let [kernel, kernel_slope] = whitened_kernels(gp, &projection.whitener, scales.length);
    let restriction = Restriction::new(gp, projection, &kernel)?;
    let restricted = restriction.on_both_sides(&kernel);
    let (factor, log_determinant) = factorise(&restricted, scales)?;
    let data = ColRef::from_slice(&projection.data);
    let mut weights = data.to_owned();
    solve_in_place(&factor, weights.as_mat_mut());
    let mut solution =
        Solution { misfit: data.transpose() * &weights, log_determinant, slopes: [0.0; 2] };
    if with_slopes {
        let n = factor.nrows();
        let mut inverse = Mat::identity(n, n);
        solve_in_place(&factor, inverse.as_mut());
        let slope = |change: &Mat<f64>| {
            let fit: f64 = weights.transpose() * (change * &weights);
            let trace: f64 = (0..n).map(|j| inverse.col(j).transpose() * change.col(j)).sum();
            (scales.amplitude / scales.sigma).powi(2) * (fit / scales.sigma.powi(2) - trace)
        };
        solution.slopes =
            [slope(&restricted), 0.5 * slope(&restriction.on_both_sides(&kernel_slope))];
    }
    Some(solution)
}

/// Draws the whitened signal by correcting a prior draw toward the data (Matheron's rule).
pub(super) fn draw(
    gp: &GaussianProcess,
    projection: &Projection,
    scales: Scales,
    random: &mut Random,
    signal: &mut [f64],
) -> Option<()> {
    let [kernel, _] = whitened_kernels(gp, &projection.whitener, scales.length);
    let n = kernel.nrows();
    let restriction = Restriction::new(gp, projection, &kernel)?;
    let restricted = restriction.on_both_sides(&kernel);
    let (factor, _) = factorise(&restricted, scales)?;

    let mut root = kernel.clone();
    let floor = PIVOT_FLOOR * kernel.norm_max();
    (0..n).for_each(|i| root[(i, i)] += n as f64 * floor);
    cholesky(root.as_mut(), floor)?;
    let mut prior = Mat::zeros(n, 1);
    for j in 0..n {
        let normal = scales.amplitude * random.normal();
        crate::numeric::simd::add_scaled(
            &mut prior.col_as_slice_mut(0)[j..],
            normal,
            &root.col_as_slice(j)[j..],
        );
    }
    let start = restriction.condition(prior);
    let seen = restriction.absorb(start.clone());
    let mut weights = Mat::from_fn(n, 1, |i, _| {
        projection.data[i] - seen[(i, 0)] - scales.sigma * random.normal()
    });
    solve_in_place(&factor, weights.as_mut());
    let conditioned = restriction.condition(restriction.condition(kernel).transpose().to_owned());
    let correction = conditioned * restriction.absorb(weights);
    let gain = (scales.amplitude / scales.sigma).powi(2);
    for (i, value) in signal.iter_mut().enumerate() {
        *value = start[(i, 0)] + gain * correction[(i, 0)];
    }
    Some(())
}
