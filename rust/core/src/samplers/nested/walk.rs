//! Drawing a new live point from inside the contour.

use faer::{Mat, Side};

use super::Nested;
use crate::Result;
use crate::model::{Space, Target};
use crate::numeric::simd::add_scaled;
use crate::samplers::proposals::moves::{Move, Proposer};
use crate::samplers::proposals::refit::{Refit, Tempered};

/// The knot moves made after each slice; they cross between modes, which slices do not.
const MOVES_PER_SLICE: usize = 4;

/// A slice that has shrunk this often leaves its point where it is.
pub(super) const MOST_TRIALS: usize = 100;

/// The starting width of later slices, after one of this many trials.
pub(super) fn retuned(width: f64, trials: usize) -> f64 {
    (width * if trials < 3 { 1.003 } else { 0.997 }).clamp(1e-6, 100.0)
}

/// A point on its way to becoming a new live point.
struct Walker {
    point: Vec<f64>,
    value: f64,
    trial: Vec<f64>,
    refit: Refit,
    precision: f64,
}

impl Nested {
    pub(super) fn update_frame(&mut self) {
        let (count, dimension) = (self.live.count(), self.live.point(0).len());
        let mut centred =
            Mat::from_fn(count, dimension, |i, j| self.live.coordinates[i * dimension + j]);
        for column in centred.col_iter_mut() {
            let mean = column.as_ref().sum() / count as f64;
            column.iter_mut().for_each(|value| *value = (*value - mean) / (count as f64).sqrt());
        }
        let mut covariance = centred.transpose() * &centred;
        for j in 0..dimension {
            // Keeps the frame whole when few points survive a plateau.
            covariance[(j, j)] +=
                if count > dimension { 1e-12 * covariance[(j, j)] + 1e-30 } else { 1e-2 };
        }
        if let Ok(factor) = covariance.llt(Side::Lower) {
            self.frame = factor.L().col_iter().flat_map(|column| column.iter().copied()).collect();
        }
        self.births_since_frame = 0;
    }

    /// Adds one live point above `contour`.
    pub(super) fn replenish(
        &mut self,
        target: &mut impl Target,
        space: &Space,
        moves: &[Move],
        contour: f64,
    ) -> Result<()> {
        if self.frame.is_empty() || 5 * self.births_since_frame >= self.live.count() {
            self.update_frame();
            self.precision = self.matching_precision(target, contour)?;
        }
        self.births_since_frame += 1;
        // The starting point is set aside, so that no proposal depends on it.
        let start = self.random.index(self.live.count());
        let (origin, value, birth) =
            (self.live.point(start).to_vec(), self.live.log_target[start], self.live.birth[start]);
        self.live.swap_remove(start);
        let mut walker = Walker {
            point: origin.clone(),
            value,
            trial: origin.clone(),
            refit: Refit::default(),
            precision: self.precision,
        };
        let mut direction = vec![0.0; origin.len()];
        // Tuning takes effect from the next point on, so that each walk is a plain Markov chain.
        let (mut widths, mut scales) = (self.widths, self.scales.clone());
        for slice in 0..self.settings.slices {
            let kind = if self.live.count() >= 2 { slice % 2 } else { 0 };
            self.choose_direction(kind, None, &mut direction);
            let trials = self.slice(target, &mut walker, &direction, self.widths[kind], contour)?;
            widths[kind] = retuned(widths[kind], trials);
            for _ in 0..MOVES_PER_SLICE.min(moves.len()) {
                let kind = moves[self.random.index(moves.len())];
                scales.tune(kind, self.try_move(target, &mut walker, space, kind, contour)?, 0.002);
            }
        }
        (self.widths, self.scales) = (widths, scales);
        self.live.push(&origin, value, birth);
        self.live.push(&walker.point, walker.value, contour);
        Ok(())
    }

    /// A random unit vector of the whitened frame, or the line through two live points other than
    /// the `excluded` one.
    pub(super) fn choose_direction(
        &mut self,
        kind: usize,
        excluded: Option<usize>,
        direction: &mut [f64],
    ) {
        direction.fill(0.0);
        if kind == 0 {
            let dimension = direction.len();
            for column in self.frame.chunks_exact(dimension) {
                add_scaled(direction, self.random.normal() / (dimension as f64).sqrt(), column);
            }
        } else {
            let (a, b) = self.random.pair(self.live.count() - usize::from(excluded.is_some()));
            let [a, b] = [a, b].map(|at| at + usize::from(excluded.is_some_and(|gap| at >= gap)));
            add_scaled(direction, 1.0, self.live.point(a));
            add_scaled(direction, -1.0, self.live.point(b));
        }
    }

    /// One slice move, shrinking from a randomly placed interval. Returns the number of trials.
    fn slice(
        &mut self,
        target: &mut impl Target,
        walker: &mut Walker,
        direction: &[f64],
        width: f64,
        contour: f64,
    ) -> Result<usize> {
        let mut low = -width * self.random.uniform();
        let mut high = low + width;
        for trials in 1..MOST_TRIALS {
            let step = low + (high - low) * self.random.uniform();
            walker.trial.clone_from(&walker.point);
            add_scaled(&mut walker.trial, step, direction);
            if target.space().contains(&walker.trial)
                && self.accept_trial(target, walker, contour)?
            {
                return Ok(trials);
            }
            *(if step < 0.0 { &mut low } else { &mut high }) = step;
        }
        Ok(MOST_TRIALS)
    }

    fn try_move(
        &mut self,
        target: &mut impl Target,
        walker: &mut Walker,
        space: &Space,
        kind: Move,
        contour: f64,
    ) -> Result<bool> {
        let proposer = Proposer {
            space,
            scales: &self.scales,
            earlier: &self.live.coordinates,
            knot_range: (self.settings.knots, self.settings.knots),
        };
        if !kind.refits() {
            let log_ratio =
                proposer.propose(kind, &walker.point, &mut self.random, &mut walker.trial);
            let allowed =
                log_ratio.is_some_and(|ratio| ratio >= 0.0 || self.random.log_uniform() < ratio);
            return Ok(allowed && self.accept_trial(target, walker, contour)?);
        }
        let Walker { point, value, trial, refit, precision } = walker;
        let Some(forth) = refit.forward(
            target,
            &proposer,
            kind,
            Tempered { point, precision: *precision },
            &mut self.random,
            trial,
        )?
        else {
            return Ok(false);
        };
        let Some(reached) = self.value_above(target, trial, contour)? else {
            return Ok(false);
        };
        let back =
            refit.reverse(target, Tempered { point: trial, precision: *precision }, point)?;
        let accepted = self.random.log_uniform() < forth + back;
        if accepted {
            std::mem::swap(point, trial);
            *value = reached;
        }
        Ok(accepted)
    }

    /// The 1/σ² at which a tempered posterior would be about as wide as the live points: above
    /// the contour, their ln L is spread by one over the matching power of the likelihood.
    fn matching_precision(&self, target: &mut impl Target, contour: f64) -> Result<f64> {
        let mut values = self.live.log_target.clone();
        let middle = values.len() / 2;
        let median = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
        let index = self.live.log_target.iter().position(|&value| value == median).unwrap_or(0);
        target.log_likelihood(self.live.point(index))?;
        Ok(target.precision() * std::f64::consts::LN_2 / (median - contour).max(1e-6))
    }

    #[inline(always)]
    fn accept_trial(
        &mut self,
        target: &mut impl Target,
        walker: &mut Walker,
        contour: f64,
    ) -> Result<bool> {
        let value = self.value_above(target, &walker.trial, contour)?;
        if let Some(value) = value {
            std::mem::swap(&mut walker.point, &mut walker.trial);
            walker.value = value;
        }
        Ok(value.is_some())
    }
}
