//! The squared-exponential process in low-rank form, at a cost free of the channel count.
//!
//! The kernel is the Fourier integral of a Gaussian, which the midpoint rule gives to 10⁻¹⁴ with a
//! few dozen sines and cosines Φ. So s = Φ D u with u ~ N(0, I), and the parameters enter only
//! through the diagonal D. One Φ serves a narrow range of length scales, so its products with
//! itself, the data and Q are formed once. The orthogonal process is u conditioned on QΦDu = 0.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::{Arc, PoisonError, RwLock};

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{ColRef, Mat, Par};
use pulp::{Simd, WithSimd};

use super::linalg::{absorbed_columns, cholesky, for_each_column};
use super::{GaussianProcess, Scales, Solution};
use crate::LN_SQRT_TAU;
use crate::likelihood::CANCELLED;
use crate::likelihood::projection::Projection;
use crate::numeric::random::Random;
use crate::numeric::simd::{add_scaled, dot, plain_dot};

/// The kernel and its transform are cut this many standard deviations out, at e⁻³².
const REACH: f64 = 8.0;
/// A basis serves length scales 9% apart, and so has at most that many features to spare.
const BASES_PER_OCTAVE: f64 = 8.0;
/// A factorisation of this size takes about 10 ms, which is too slow to sample beyond.
const MOST_FEATURES: usize = 1024;
/// The stored Φ of all bases together are kept under this many numbers, or to one basis.
const MOST_STORED_VALUES: usize = 24 << 20;

pub(super) struct Basis {
    /// The step between angular frequencies, which lie at its half-integer multiples.
    step: f64,
    /// The whitened Φ: a cosine and a sine column for each frequency.
    features: Mat<f64>,
    /// ΦᵀPΦ, where P takes out the foreground.
    gram: Mat<f64>,
    /// ΦᵀQᵀ, and Φᵀd as one more column.
    overlaps: Mat<f64>,
}

/// What is kept for a range of length scales.
#[derive(Clone)]
enum Stored {
    Whole(Arc<Basis>),
    /// Where the noise's shape is fitted, only the step and the unwhitened Φ stay the same.
    Features(f64, Arc<Mat<f64>>),
}

impl Stored {
    fn columns(&self) -> usize {
        match self {
            Self::Whole(basis) => basis.features.ncols(),
            Self::Features(_, features) => features.ncols(),
        }
    }
}

#[derive(Default)]
pub(super) struct Bases(RwLock<BTreeMap<i32, Stored>>);

fn feature_count(step: f64, length: f64) -> usize {
    2 * (REACH / (length * step)).round().min(1e9) as usize
}

impl Bases {
    /// `None` where the length scale is so short that the rank is no saving.
    pub(super) fn get(
        &self,
        gp: &GaussianProcess,
        projection: &Projection,
        length: f64,
    ) -> Option<Arc<Basis>> {
        Some(match self.stored(gp, length)? {
            Stored::Whole(basis) => basis,
            Stored::Features(step, features) => {
                let needed = features.subcols(0, feature_count(step, length).min(features.ncols()));
                Arc::new(Basis::new(projection, step, needed.to_owned()))
            }
        })
    }

    fn stored(&self, gp: &GaussianProcess, length: f64) -> Option<Stored> {
        let key = (length.log2() * BASES_PER_OCTAVE).floor() as i32;
        if let Some(basis) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return Some(basis.clone());
        }
        let (x, n) = (&gp.frequency, gp.frequency.len());
        let [shortest, longest] =
            [key, key + 1].map(|key| (f64::from(key) / BASES_PER_OCTAVE).exp2());
        let step = TAU / (x[n - 1] - x[0] + REACH * longest);
        let count = feature_count(step, shortest * (1.0 - 1e-9));
        if count > n.clamp(96, MOST_FEATURES) || count * n > 8 * MOST_STORED_VALUES {
            return None;
        }
        let features = fourier_features(x, step, count);
        let basis = match gp.fits_noise_shape() {
            true => Stored::Features(step, Arc::new(features)),
            false => Stored::Whole(Arc::new(Basis::new(&gp.projection, step, features))),
        };
        let mut bases = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let stored = |bases: &BTreeMap<i32, Stored>| -> usize {
            bases.values().map(|basis| basis.columns() * n).sum()
        };
        while !bases.is_empty() && stored(&bases) + count * n > MOST_STORED_VALUES {
            let furthest = bases.keys().copied().max_by_key(|other| (other - key).abs())?;
            bases.remove(&furthest);
        }
        bases.insert(key, basis.clone());
        Some(basis)
    }
}

/// Makes the first `count` columns orthonormal, and takes their span out of the later ones.
/// Returns ln det of their Gram matrix. A dependent column becomes zero.
struct Orthonormalise<'a> {
    columns: &'a mut Mat<f64>,
    count: usize,
}

impl WithSimd for Orthonormalise<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let mut log_determinant = 0.0;
        for j in 0..self.columns.ncols() {
            let (done, rest) = self.columns.as_mut().split_at_col_mut(j);
            let column =
                rest.col_mut(0).try_as_col_major_mut().map_or(&mut [][..], |c| c.as_slice_mut());
            let original = dot(simd, column, column);
            let mut norm = original;
            // A pass that cancels much leaves rounding along the earlier columns; another mends it.
            for _ in 0..3 {
                for earlier in done.as_ref().col_iter().take(self.count) {
                    let earlier = earlier.try_as_col_major().map_or(&[][..], |c| c.as_slice());
                    add_scaled(column, -dot(simd, earlier, column), earlier);
                }
                let before = std::mem::replace(&mut norm, dot(simd, column, column));
                if norm > 1e-4 * before {
                    break;
                }
            }
            if j < self.count {
                let independent = norm > 1e-60 * original;
                let scale = if independent { norm.sqrt().recip() } else { 0.0 };
                column.iter_mut().for_each(|value| *value *= scale);
                log_determinant += if independent { norm.ln() } else { 0.0 };
            }
        }
        log_determinant
    }
}

/// The posterior of u: precision LLᵀ, restricted to the constraint.
struct Posterior {
    /// The diagonal of D/σ.
    scales: Vec<f64>,
    factor: Mat<f64>,
    /// Orthonormal directions of u that the constraint forbids.
    forbidden: Mat<f64>,
    /// The same directions for Lᵀu, and then the mean of Lᵀu as one more column.
    whitened: Mat<f64>,
    log_determinant: f64,
}

/// The unwhitened Φ.
fn fourier_features(x: &[f64], step: f64, count: usize) -> Mat<f64> {
    let middle = 0.5 * (x[0] + x[x.len() - 1]);
    let mut features = Mat::zeros(x.len(), count);
    for pair in 0..count / 2 {
        for (i, x) in x.iter().enumerate() {
            let (sine, cosine) = ((pair as f64 + 0.5) * step * (x - middle)).sin_cos();
            (features[(i, 2 * pair)], features[(i, 2 * pair + 1)]) = (cosine, sine);
        }
    }
    features
}

impl Basis {
    fn new(projection: &Projection, step: f64, mut features: Mat<f64>) -> Self {
        for_each_column(&mut features, |column| projection.whitener.whiten(column));
        let ([mut columns, factored], terms) = (absorbed_columns(projection), projection.terms());
        columns.push_col(ColRef::from_slice(&projection.pull()));
        let overlaps = features.transpose() * &columns;
        let projected = &features - factored * overlaps.subcols(0, terms).transpose();
        Self { step, gram: projected.transpose() * &projected, features, overlaps }
    }

    /// (ωℓ)² of a feature.
    fn squared_phase(&self, feature: usize, length: f64) -> f64 {
        (((feature / 2) as f64 + 0.5) * self.step * length).powi(2)
    }

    fn posterior(
        &self,
        gp: &GaussianProcess,
        projection: &Projection,
        at: Scales,
    ) -> Option<Posterior> {
        let rank = feature_count(self.step, at.length).min(self.gram.ncols());
        let mut scales = vec![0.0; rank];
        for (pair, both) in scales.chunks_exact_mut(2).enumerate() {
            both.fill((-0.25 * self.squared_phase(2 * pair, at.length)).exp());
        }
        let (terms, constraints) = (projection.terms(), gp.constraints(projection));
        let mut forbidden =
            Mat::from_fn(rank, constraints, |i, j| scales[i] * self.overlaps[(i, j)]);
        gp.instructions.run(Orthonormalise { columns: &mut forbidden, count: constraints });

        let peak =
            at.amplitude / at.sigma * (2.0 * self.step * at.length * (-LN_SQRT_TAU).exp()).sqrt();
        scales.iter_mut().for_each(|scale| *scale *= peak);
        let mut factor = Mat::zeros(rank, rank);
        for j in 0..rank {
            let column = &mut factor.col_as_slice_mut(j)[j..];
            for ((entry, gram), scale) in
                column.iter_mut().zip(&self.gram.col_as_slice(j)[j..]).zip(&scales[j..])
            {
                *entry = gram * scale * scales[j];
            }
            column[0] += 1.0;
        }
        let mut log_determinant = cholesky(factor.as_mut(), 1.0)?;
        let mut whitened = Mat::from_fn(rank, constraints + 1, |i, j| {
            if j < constraints {
                forbidden[(i, j)]
            } else {
                scales[i] * self.overlaps[(i, terms)] / at.sigma
            }
        });
        solve_lower_triangular_in_place(factor.as_ref(), whitened.as_mut(), Par::Seq);
        log_determinant +=
            gp.instructions.run(Orthonormalise { columns: &mut whitened, count: constraints });
        Some(Posterior { scales, factor, forbidden, whitened, log_determinant })
    }

    pub(super) fn solve(
        &self,
        gp: &GaussianProcess,
        projection: &Projection,
        at: Scales,
        with_slopes: bool,
    ) -> Option<Solution> {
        let Posterior { scales, factor, forbidden, mut whitened, log_determinant } =
            self.posterior(gp, projection, at)?;
        let (rank, constraints) = (factor.nrows(), forbidden.ncols());
        let explained = at.sigma.powi(2) * whitened.col(constraints).squared_norm_l2();
        let whole = plain_dot(&projection.data, &projection.data);
        let (mut misfit, mut slopes) = (whole - explained, [0.0; 2]);
        let cancelled = misfit < CANCELLED * whole;
        if with_slopes || cancelled {
            solve_upper_triangular_in_place(factor.transpose(), whitened.as_mut(), Par::Seq);
        }
        if cancelled {
            // The same is the misfit of the mean signal plus its cost in the prior.
            let (mean, mut signal) = (whitened.col(constraints), projection.data.clone());
            self.synthesise(&scales, at.sigma, mean, &mut signal);
            projection.remove_basis(&mut signal);
            add_scaled(&mut signal, -1.0, &projection.data);
            misfit = plain_dot(&signal, &signal) + at.sigma.powi(2) * mean.squared_norm_l2();
        }
        if with_slopes {
            let mut inverse = Mat::zeros(rank, rank);
            invert_lower_triangular(inverse.as_mut(), factor.as_ref(), Par::Seq);
            for j in 0..rank {
                // d ln L / d ln Dⱼ is the posterior mean of uⱼ² less its prior mean.
                let column = &inverse.col_as_slice(j)[j..];
                let mut slope =
                    whitened[(j, constraints)].powi(2) + plain_dot(column, column) - 1.0;
                for c in 0..constraints {
                    slope += forbidden[(j, c)].powi(2) - whitened[(j, c)].powi(2);
                }
                slopes[0] += slope;
                slopes[1] += slope * 0.5 * (1.0 - self.squared_phase(j, at.length));
            }
        }
        Some(Solution { misfit, log_determinant, slopes })
    }

    /// Draws the whitened signal.
    pub(super) fn draw(
        &self,
        gp: &GaussianProcess,
        projection: &Projection,
        at: Scales,
        random: &mut Random,
        signal: &mut [f64],
    ) -> Option<()> {
        let Posterior { scales, factor, forbidden, whitened, .. } =
            self.posterior(gp, projection, at)?;
        let constraints = forbidden.ncols();
        let mut latent: Vec<f64> =
            whitened.col(constraints).iter().map(|mean| mean + random.normal()).collect();
        for direction in (0..constraints).map(|c| whitened.col_as_slice(c)) {
            let along = plain_dot(direction, &latent);
            add_scaled(&mut latent, -along, direction);
        }
        let mut latent = ColRef::from_slice(&latent).to_owned();
        solve_upper_triangular_in_place(factor.transpose(), latent.as_mat_mut(), Par::Seq);
        self.synthesise(&scales, at.sigma, latent.as_ref(), signal);
        Some(())
    }

    /// Writes the whitened signal Φ·D·u.
    fn synthesise(&self, scales: &[f64], sigma: f64, latent: ColRef<'_, f64>, signal: &mut [f64]) {
        signal.fill(0.0);
        for (j, scale) in scales.iter().enumerate() {
            add_scaled(signal, sigma * scale * latent[j], self.features.col_as_slice(j));
        }
    }
}
