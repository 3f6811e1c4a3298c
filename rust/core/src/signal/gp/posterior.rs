//! The posterior of the processes' coefficients u, given their parameters and the noise.
//!
//! Its precision is I + D·(Σ AᵀA/σ²)·D = L·Lᵀ, over the blocks. That does not depend on the data,
//! so a change of a curve in the model costs no factorisation.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Col, ColMut, ColRef, Mat, Par};

use super::basis::Basis;
use super::linalg::{Orthonormalise, cholesky, for_each_column};
use super::{Processes, Scales, Seen};
use crate::likelihood::projection::Projection;
use crate::numeric::random::Random;
use crate::numeric::simd::{InstructionSet, add_scaled, plain_dot};

/// One process's entries of u, and its first column among the bases.
struct Span {
    entries: Range<usize>,
    column: usize,
    basis: Basis,
    length: f64,
}

pub(crate) struct Posterior {
    features: Arc<Mat<f64>>,
    seen: Arc<[Seen]>,
    /// Each block's 1/σ².
    precisions: Vec<f64>,
    spans: Vec<Span>,
    /// The diagonal of D, in K.
    widths: Vec<f64>,
    factor: Mat<f64>,
    /// Orthonormal directions of u that the constraints forbid.
    forbidden: Mat<f64>,
    /// The same for Lᵀu, and then as one more column its mean given the data alone.
    forbidden_whitened: Mat<f64>,
    pub log_determinant: f64,
}

/// Adds D times a block's product with the bases, over its σ².
fn add_pull(out: &mut [f64], (spans, widths): (&[Span], &[f64]), precision: f64, pull: &Col<f64>) {
    for span in spans {
        for (entry, column) in span.entries.clone().zip(span.column..) {
            out[entry] += precision * widths[entry] * pull[column];
        }
    }
}

impl Posterior {
    /// `None` where the numbers overflow.
    pub fn new(
        processes: &Processes,
        (bases, scales): (&[Basis], &[Scales]),
        (features, seen): (Arc<Mat<f64>>, Arc<[Seen]>),
        levels: &[f64],
        instructions: InstructionSet,
    ) -> Option<Self> {
        let precisions: Vec<f64> = levels.iter().map(|sigma| sigma.powi(-2)).collect();
        let (mut widths, mut spans) = (Vec::with_capacity(features.ncols()), Vec::new());
        let mut column = 0;
        for (&basis, &own) in bases.iter().zip(scales) {
            let first = widths.len();
            basis.append_spectrum(own, &mut widths);
            spans.push(Span { entries: first..widths.len(), column, basis, length: own.length });
            column += basis.count();
        }
        let (rank, common) = (widths.len(), seen[0].overlaps.ncols());

        // The constraints come before the amplitudes, which may be zero.
        let orthogonal = || spans.iter().zip(&processes.members).filter(|(_, p)| p.orthogonal);
        let constraints = common * orthogonal().count();
        let mut forbidden = Mat::zeros(rank, constraints);
        for (number, (span, _)) in orthogonal().enumerate() {
            for j in 0..common {
                let own =
                    &mut forbidden.col_as_slice_mut(number * common + j)[span.entries.clone()];
                for (block, precision) in seen.iter().zip(&precisions) {
                    let overlaps = &block.overlaps.col_as_slice(j)[span.column..];
                    add_scaled(own, precision / precisions[0], overlaps);
                }
                own.iter_mut()
                    .zip(&widths[span.entries.clone()])
                    .for_each(|(x, width)| *x *= width);
            }
        }
        instructions.run(Orthonormalise { columns: &mut forbidden, count: constraints });
        for (span, own) in spans.iter().zip(scales) {
            widths[span.entries.clone()].iter_mut().for_each(|width| *width *= own.amplitude);
        }

        let mut factor = Mat::zeros(rank, rank);
        for (block, precision) in seen.iter().zip(&precisions) {
            for (number, span) in spans.iter().enumerate() {
                for other in &spans[number..] {
                    for (j, column) in span.entries.clone().zip(span.column..) {
                        let rows = j.max(other.entries.start)..other.entries.end;
                        let first = other.column + rows.start - other.entries.start;
                        let gram = &block.gram.col_as_slice(column)[first..][..rows.len()];
                        let (scale, own) = (precision * widths[j], &widths[rows.clone()]);
                        let entries = &mut factor.col_as_slice_mut(j)[rows];
                        for i in 0..entries.len() {
                            entries[i] += gram[i] * own[i] * scale;
                        }
                    }
                }
            }
        }
        factor.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry += 1.0);
        let mut log_determinant = cholesky(factor.as_mut(), 1.0)?;
        let mut forbidden_whitened = Mat::zeros(rank, constraints + 1);
        for j in 0..constraints {
            forbidden_whitened.col_as_slice_mut(j).copy_from_slice(forbidden.col_as_slice(j));
        }
        for (block, &precision) in seen.iter().zip(&precisions) {
            let mean = forbidden_whitened.col_as_slice_mut(constraints);
            add_pull(mean, (&spans, &widths), precision, &block.pull);
        }
        solve_lower_triangular_in_place(factor.as_ref(), forbidden_whitened.as_mut(), Par::Seq);
        log_determinant += instructions
            .run(Orthonormalise { columns: &mut forbidden_whitened, count: constraints });
        Some(Self {
            features,
            seen,
            precisions,
            spans,
            widths,
            factor,
            forbidden,
            forbidden_whitened,
            log_determinant,
        })
    }

    /// Each entry of u with its column among the bases.
    fn columns(&self) -> impl Iterator<Item = (usize, usize)> {
        self.spans.iter().flat_map(|span| span.entries.clone().zip(span.column..))
    }

    fn constrain(&self, whitened: &mut [f64]) {
        for direction in
            (0..self.forbidden.ncols()).map(|j| self.forbidden_whitened.col_as_slice(j))
        {
            add_scaled(whitened, -plain_dot(direction, whitened), direction);
        }
    }

    /// Sets `out` to the mean of Lᵀu. Its squared length is what the processes take off Σχ²/σ².
    /// The blocks' projected `residuals` are by default their data.
    pub fn fit(&self, residuals: Option<&[Vec<f64>]>, out: &mut Vec<f64>) {
        out.clear();
        let Some(residuals) = residuals else {
            return out.extend(self.forbidden_whitened.col_as_slice(self.forbidden.ncols()));
        };
        out.resize(self.widths.len(), 0.0);
        for ((block, &precision), own) in self.seen.iter().zip(&self.precisions).zip(residuals) {
            let pull = block.features.transpose() * ColRef::from_slice(own);
            add_pull(out, (&self.spans, &self.widths), precision, &pull);
        }
        let column = ColMut::from_slice_mut(out).as_mat_mut();
        solve_lower_triangular_in_place(self.factor.as_ref(), column, Par::Seq);
        self.constrain(out);
    }

    /// Replaces Lᵀu with u.
    pub fn restore(&self, whitened: &mut [f64]) {
        let column = ColMut::from_slice_mut(whitened).as_mat_mut();
        solve_upper_triangular_in_place(self.factor.transpose(), column, Par::Seq);
    }

    /// Takes the processes at the coefficients u out of one block's projected residual.
    pub fn subtract(&self, coefficients: &[f64], block: usize, residual: &mut [f64]) {
        for (entry, column) in self.columns() {
            let feature = self.seen[block].features.col_as_slice(column);
            add_scaled(residual, -self.widths[entry] * coefficients[entry], feature);
        }
    }

    /// Appends u, with an entry for every column of the bases.
    pub fn append_padded(&self, coefficients: &[f64], out: &mut Vec<f64>) {
        let first = out.len();
        out.resize(first + self.features.ncols(), 0.0);
        self.columns().for_each(|(entry, column)| out[first + column] = coefficients[entry]);
    }

    /// Replaces the `mean` from `fit` with a draw of u, and writes each process's curve in turn.
    pub fn draw(&self, mean: &mut [f64], random: &mut Random, curves: &mut [f64]) {
        mean.iter_mut().for_each(|value| *value += random.normal());
        self.constrain(mean);
        self.restore(mean);
        curves.fill(0.0);
        for (span, curve) in self.spans.iter().zip(curves.chunks_exact_mut(self.features.nrows())) {
            for (entry, column) in span.entries.clone().zip(span.column..) {
                add_scaled(
                    curve,
                    self.widths[entry] * mean[entry],
                    self.features.col_as_slice(column),
                );
            }
        }
    }

    /// The derivatives of ln L in the first process's ln amplitude and ln length scale, given the
    /// mean of u.
    pub fn slopes(&self, mean: &[f64]) -> [f64; 2] {
        let (rank, Span { entries, basis, length, .. }) = (self.widths.len(), &self.spans[0]);
        let (mut inverse, mut narrowed) = (Mat::zeros(rank, rank), self.forbidden_whitened.clone());
        invert_lower_triangular(inverse.as_mut(), self.factor.as_ref(), Par::Seq);
        solve_upper_triangular_in_place(self.factor.transpose(), narrowed.as_mut(), Par::Seq);
        entries.clone().fold([0.0; 2], |[amplitude, scale], j| {
            // d ln L / d ln Dⱼ is the posterior mean of uⱼ² less its prior mean.
            let column = &inverse.col_as_slice(j)[j..];
            let mut slope = mean[j].powi(2) + plain_dot(column, column) - 1.0;
            for c in 0..self.forbidden.ncols() {
                slope += self.forbidden[(j, c)].powi(2) - narrowed[(j, c)].powi(2);
            }
            [amplitude + slope, scale + slope * basis.spectrum_slope(j, *length)]
        })
    }

    /// For the first block: further rows of R, such that S² = I − RᵀR integrates the processes out.
    pub fn absorbed_rows(&self, projection: &Projection) -> Vec<f64> {
        let (features, scale) = (&self.seen[0].features, self.precisions[0].sqrt());
        let columns: Vec<usize> = self.columns().map(|(_, column)| column).collect();
        let entry = |j: usize, i: usize| scale * self.widths[j] * features[(i, columns[j])];
        let mut gains = Mat::from_fn(columns.len(), features.nrows(), entry);
        solve_lower_triangular_in_place(self.factor.as_ref(), gains.as_mut(), Par::Seq);
        for_each_column(&mut gains, |column| self.constrain(column));
        let mut rows: Vec<f64> = gains.row_iter().flat_map(|row| row.iter().copied()).collect();
        rows.chunks_exact_mut(features.nrows()).for_each(|row| projection.remove_basis(row));
        rows
    }
}
