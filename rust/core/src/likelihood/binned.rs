//! A long spectrum averaged into a few hundred bins, for work that only guides a sampler.

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par, Side};

use super::whitener::Whitener;
use crate::numeric::simd::plain_dot;

/// Still 15 bins for each piece of a spline with the default most knots.
const MOST_BINS: usize = 256;
/// The bins' whitener drops entries this far below its diagonal, which keeps its band narrow. A
/// proposal does not notice so small a change in the noise.
const WEAK_COUPLING: f64 = 1e-4;

/// Weighted averages over runs of `size` channels.
pub(super) struct Bins {
    size: usize,
    /// Each channel's part of its bin.
    weights: Vec<f64>,
}

impl Bins {
    /// `None` if the spectrum is short already.
    pub fn new(channels: usize, whitener: &Whitener) -> Option<Self> {
        let size = Some(channels.div_ceil(MOST_BINS)).filter(|&size| size > 1)?;
        let mut weights: Vec<f64> = match whitener {
            Whitener::Identity => vec![1.0; channels],
            Whitener::Diagonal(scales) => scales.iter().map(|scale| scale * scale).collect(),
            Whitener::Banded { width, rows } => {
                rows.chunks_exact(*width).map(|row| row[width - 1].powi(2)).collect()
            }
        };
        for bin in weights.chunks_mut(size) {
            let total: f64 = bin.iter().sum();
            bin.iter_mut().for_each(|weight| *weight /= total);
        }
        Some(Self { size, weights })
    }

    /// Replaces values at the channels with their averages.
    #[inline(always)]
    pub fn average(&self, values: &mut Vec<f64>) {
        for (bin, weights) in self.weights.chunks(self.size).enumerate() {
            values[bin] = weights.iter().zip(&values[bin * self.size..]).map(|(w, v)| w * v).sum();
        }
        values.truncate(self.weights.len().div_ceil(self.size));
    }

    /// What whitens the averages of noise that `whitener` whitens.
    pub fn whitener(&self, whitener: &Whitener) -> Option<Whitener> {
        if whitener.reach() == 0 {
            let mut spread = self.weights.clone();
            whitener.restore(&mut spread);
            let scales = spread.chunks(self.size).map(|bin| plain_dot(bin, bin).sqrt().recip());
            return Some(Whitener::Diagonal(scales.collect()));
        }
        let count = self.weights.len().div_ceil(self.size);
        let mut spread = Mat::zeros(self.weights.len(), count);
        for (bin, weights) in self.weights.chunks(self.size).enumerate() {
            let column = spread.col_as_slice_mut(bin);
            column[bin * self.size..][..weights.len()].copy_from_slice(weights);
            whitener.restore_transposed(column);
        }
        let factor = (spread.transpose() * &spread).llt(Side::Lower).ok()?;
        let mut inverse = Mat::zeros(count, count);
        invert_lower_triangular(inverse.as_mut(), factor.L(), Par::Seq);
        let matrix: Vec<f64> = inverse.row_iter().flat_map(|row| row.iter().copied()).collect();
        Some(Whitener::truncated(&matrix, WEAK_COUPLING))
    }
}
