//! The linear map W that makes the noise white.

use pulp::Simd;

use crate::numeric::simd::dot;

pub enum Whitener {
    Identity,
    Diagonal(Vec<f64>),
    /// A lower-triangular n × n matrix, row after row.
    Triangular(Vec<f64>),
}

impl Whitener {
    /// Replaces `values` with W · `values`.
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, values: &mut [f64]) {
        match self {
            Self::Identity => {}
            Self::Diagonal(scales) => values.iter_mut().zip(scales).for_each(|(v, s)| *v *= s),
            Self::Triangular(matrix) => {
                // From the last row up, each row reads only entries not yet replaced.
                for (i, row) in matrix.chunks_exact(values.len()).enumerate().rev() {
                    values[i] = dot(simd, &row[..=i], values);
                }
            }
        }
    }

    pub(crate) fn whiten(&self, values: &mut [f64]) {
        self.apply(pulp::Scalar::new(), values);
    }

    /// Replaces `values` with W⁻¹ · `values`.
    pub(crate) fn restore(&self, values: &mut [f64]) {
        match self {
            Self::Identity => {}
            Self::Diagonal(scales) => values.iter_mut().zip(scales).for_each(|(v, s)| *v /= s),
            Self::Triangular(matrix) => {
                for (i, row) in matrix.chunks_exact(values.len()).enumerate() {
                    values[i] = (values[i] - dot(pulp::Scalar::new(), &row[..i], values)) / row[i];
                }
            }
        }
    }

    pub(crate) fn fits(&self, channels: usize) -> bool {
        match self {
            Self::Identity => true,
            Self::Diagonal(scales) => scales.len() == channels,
            Self::Triangular(matrix) => matrix.len() == channels * channels,
        }
    }

    pub(crate) fn log_determinant(&self, channels: usize) -> f64 {
        match self {
            Self::Identity => 0.0,
            Self::Diagonal(scales) => scales.iter().map(|s| s.ln()).sum(),
            Self::Triangular(matrix) => matrix.iter().step_by(channels + 1).map(|s| s.ln()).sum(),
        }
    }
}
