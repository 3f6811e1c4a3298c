//! The density of many Gaussians at one point, eight at a time.

use pulp::{Simd, WithSimd};

use super::local_fit::Gaussian;
use crate::numeric::simd::InstructionSet;

/// One number of each of eight Gaussians. Single precision is ample for a proposal's density.
type Lanes = [f32; 8];

#[derive(Clone)]
pub(super) struct Packed {
    /// A point among the Gaussians, so that single precision is spent on differences.
    origin: Vec<f64>,
    /// For each eight: ln of the peaks, the centres, and the rows of L.
    blocks: Vec<Lanes>,
}

impl Packed {
    pub fn new(gaussians: &[Gaussian]) -> Self {
        let origin = gaussians.first().map_or(Vec::new(), |gaussian| gaussian.centre.clone());
        let mut blocks = Vec::new();
        for group in gaussians.chunks(8) {
            let start = blocks.len();
            blocks.resize(start + 1 + origin.len() + group[0].factor.len(), [0.0; 8]);
            blocks[start] = [f32::NEG_INFINITY; 8];
            for (lane, gaussian) in group.iter().enumerate() {
                let centre =
                    gaussian.centre.iter().zip(&origin).map(|(centre, origin)| centre - origin);
                let values = [gaussian.log_peak]
                    .into_iter()
                    .chain(centre)
                    .chain(gaussian.factor.iter().copied());
                blocks[start..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(lanes, value)| lanes[lane] = value as f32);
            }
        }
        Self { origin, blocks }
    }

    /// ln of the sum of the Gaussians' densities.
    pub fn log_sum(&self, point: &[f64]) -> f64 {
        InstructionSet::best().run_narrow(Density(self, point))
    }
}

struct Density<'a>(&'a Packed, &'a [f64]);

impl WithSimd for Density<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        /// Terms this far below the largest so far are left out of the sum.
        const FAINT: f32 = 12.0;
        let Density(Packed { origin, blocks }, point) = self;
        let dimension = point.len();
        let mut offsets = vec![[0.0; 8]; dimension];
        let (mut largest, mut sum) = (-1e4_f32, 0.0_f32);
        'blocks: for block in blocks.chunks_exact(1 + dimension * (dimension + 3) / 2) {
            let (mut terms, (centres, mut rows)) = (block[0], block[1..].split_at(dimension));
            for i in 0..dimension {
                let coordinate = (point[i] - origin[i]) as f32;
                for lane in 0..8 {
                    offsets[i][lane] = coordinate - centres[i][lane];
                }
                for (part, term) in S::as_mut_simd_f32s(&mut terms).0.iter_mut().enumerate() {
                    let mut z = simd.splat_f32s(0.0);
                    for (row, offset) in rows.iter().zip(&offsets[..=i]) {
                        z = simd.mul_add_e_f32s(
                            S::as_simd_f32s(row).0[part],
                            S::as_simd_f32s(offset).0[part],
                            z,
                        );
                    }
                    *term = simd.mul_add_e_f32s(simd.mul_f32s(z, simd.splat_f32s(-0.5)), z, *term);
                }
                rows = &rows[i + 1..];
                if i + 1 == dimension / 2 && terms.iter().all(|&term| term < largest - FAINT) {
                    continue 'blocks;
                }
            }
            for term in terms {
                if term > largest {
                    (largest, sum) = (term, sum * (largest - term).exp() + 1.0);
                } else if term > largest - FAINT {
                    sum += (term - largest).exp();
                }
            }
        }
        f64::from(largest) + f64::from(sum).ln()
    }
}
