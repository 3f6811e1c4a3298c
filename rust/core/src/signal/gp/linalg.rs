//! The few dense operations that both Gaussian-process solvers use, on one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{
    LltRegularization, cholesky_in_place, cholesky_in_place_scratch,
};
use faer::{Mat, MatMut, Par};

use crate::likelihood::projection::Projection;

/// Overwrites the lower triangle with its Cholesky factor, and returns ln det of the matrix.
///
/// The matrix is known to have no eigenvalue below `floor`. A smaller pivot is rounding, and is
/// raised to it.
pub(super) fn cholesky(mut matrix: MatMut<'_, f64>, floor: f64) -> Option<f64> {
    let size = matrix.nrows();
    let mut buffer =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
    let regularization = LltRegularization {
        dynamic_regularization_delta: floor,
        dynamic_regularization_epsilon: 0.5 * floor,
    };
    let stack = MemStack::new(&mut buffer);
    cholesky_in_place(matrix.as_mut(), regularization, Par::Seq, stack, Default::default()).ok()?;
    let log_determinant = 2.0 * log_product((0..size).map(|i| matrix[(i, i)]));
    log_determinant.is_finite().then_some(log_determinant)
}

/// Σ ln x, with few logarithms.
fn log_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0_f64);
    for factor in factors {
        product *= factor;
        if !(1e-100..1e100).contains(&product) {
            (sum, product) = (sum + product.ln(), 1.0);
        }
    }
    sum + product.ln()
}

/// The rows of R as columns, and the same with their factors, so that S = I − second·firstᵀ.
pub(super) fn absorbed_columns(projection: &Projection) -> [Mat<f64>; 2] {
    let rows: Vec<(&[f64], f64)> = projection.rows().zip(projection.row_factors()).collect();
    let (n, k) = (projection.channels(), rows.len());
    [Mat::from_fn(n, k, |i, j| rows[j].0[i]), Mat::from_fn(n, k, |i, j| rows[j].1 * rows[j].0[i])]
}

/// Applies `operation` to each column in turn.
pub(super) fn for_each_column(matrix: &mut Mat<f64>, operation: impl Fn(&mut [f64])) {
    for column in 0..matrix.ncols() {
        operation(matrix.col_as_slice_mut(column));
    }
}
