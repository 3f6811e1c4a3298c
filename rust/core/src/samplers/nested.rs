//! Nested sampling of L·w, by slice sampling in the live points' whitened frame.

use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use super::moves::{Move, Proposer, Scales, menu};
use super::refit::Refit;
use super::{Budget, Space, Target, log_add, no_support};
use crate::Result;
use crate::random::Random;
use crate::simd::add_scaled;

/// The birth contour of draws from the prior, as PolyChord writes it.
pub const PRIOR_CONTOUR: f64 = -1e30;
/// Stands for −∞. Readers of chains drop rows at −∞, and with them the volume that they measure.
pub const EXCLUDED: f64 = -1e29;
/// The run ends when the live points hold less than this part of the evidence.
const REMAINING_EVIDENCE: f64 = 1e-3;
/// How many draws from the prior, for each live point, may be spent looking for finite ones.
const MOST_PRIOR_DRAWS: usize = 2000;
/// The knot moves made after each slice; they cross between modes, which slices do not.
const MOVES_PER_SLICE: usize = 4;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    pub knots: usize,
    pub live_points: usize,
    /// The slices between a new point and the live point that it starts from.
    pub slices: usize,
}

/// Points one after another, each with its ln(L·w) and the contour that it was drawn inside.
#[derive(Default, Serialize, Deserialize)]
pub struct Points {
    pub coordinates: Vec<f64>,
    pub log_target: Vec<f64>,
    pub birth: Vec<f64>,
}

impl Points {
    fn push(&mut self, point: &[f64], log_target: f64, birth: f64) {
        self.coordinates.extend_from_slice(point);
        self.log_target.push(log_target);
        self.birth.push(birth);
    }

    fn count(&self) -> usize {
        self.birth.len()
    }

    fn point(&self, index: usize) -> &[f64] {
        let dimension = self.coordinates.len() / self.count();
        &self.coordinates[index * dimension..(index + 1) * dimension]
    }

    fn swap_remove(&mut self, index: usize) {
        let dimension = self.coordinates.len() / self.count();
        let last = self.coordinates.len() - dimension;
        self.coordinates.copy_within(last.., index * dimension);
        self.coordinates.truncate(last);
        self.log_target.swap_remove(index);
        self.birth.swap_remove(index);
    }
}

#[derive(Serialize, Deserialize)]
pub struct Nested {
    settings: Settings,
    random: Random,
    live: Points,
    dead: Points,
    /// The value that new points must exceed; `None` while drawing from the prior.
    contour: Option<f64>,
    log_volume: f64,
    log_evidence: f64,
    /// The Cholesky factor of the live points' covariance, column after column.
    frame: Vec<f64>,
    births_since_frame: usize,
    stiffness: f64,
    /// The starting width of a slice along each of the two kinds of direction.
    widths: [f64; 2],
    scales: Scales,
    finished: bool,
    evaluations: u64,
}

/// A point on its way to becoming a new live point.
struct Walker {
    point: Vec<f64>,
    value: f64,
    trial: Vec<f64>,
    refit: Refit,
    stiffness: f64,
}

impl Nested {
    pub fn new(settings: Settings, seed: u64) -> Self {
        Self {
            settings,
            random: Random::new(seed),
            live: Points::default(),
            dead: Points::default(),
            contour: None,
            log_volume: 0.0,
            log_evidence: f64::NEG_INFINITY,
            frame: Vec::new(),
            births_since_frame: 0,
            stiffness: 0.0,
            widths: [4.0, 1.0],
            scales: Scales::default(),
            finished: false,
            evaluations: 0,
        }
    }

    /// Every point so far that has died, in order; at the end, all of them.
    pub fn dead(&self) -> &Points {
        &self.dead
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// Runs until the budget is spent, and returns whether the run has ended.
    pub fn advance(&mut self, target: &mut impl Target, budget: &Budget) -> Result<bool> {
        let space = target.space().clone();
        let moves = if space.knots.is_some() { menu(&space, false) } else { Vec::new() };
        while !self.finished {
            match self.contour {
                None => self.draw_from_prior(target)?,
                Some(contour) if self.live.count() < self.settings.live_points => {
                    self.replenish(target, (&space, &moves), contour)?;
                }
                Some(_) => self.raise_contour(),
            }
            if budget.spent() {
                break;
            }
        }
        Ok(self.finished)
    }

    /// ln(L·w) at `point` if that exceeds `contour`.
    #[inline(always)]
    fn value_above(
        &mut self,
        target: &mut impl Target,
        point: &[f64],
        contour: f64,
    ) -> Result<Option<f64>> {
        self.evaluations += 1;
        let log_likelihood = target.log_likelihood(point)?;
        let value = (log_likelihood > contour).then(|| log_likelihood + target.log_weight());
        Ok(value.filter(|&value| value > contour))
    }

    fn draw_from_prior(&mut self, target: &mut impl Target) -> Result<()> {
        let mut point = Vec::new();
        target.space().draw(self.settings.knots, &mut self.random, &mut point);
        match self.value_above(target, &point, EXCLUDED)? {
            Some(value) => self.live.push(&point, value, PRIOR_CONTOUR),
            None => self.dead.push(&point, EXCLUDED, PRIOR_CONTOUR),
        }
        let (found, drawn) = (self.live.count(), self.live.count() + self.dead.count());
        if drawn >= self.settings.live_points && 4 * found >= self.settings.live_points.max(16) {
            self.log_volume = -(found + 1..=drawn).map(|count| 1.0 / count as f64).sum::<f64>();
            self.contour = Some(EXCLUDED);
        } else if drawn > MOST_PRIOR_DRAWS * self.settings.live_points {
            return Err(no_support());
        }
        Ok(())
    }

    /// Kills every point on the lowest contour. Tied points go before any is replaced, which gives
    /// a plateau its true volume.
    fn raise_contour(&mut self) {
        let values = &self.live.log_target;
        let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        self.finished = lowest == highest
            || highest + self.log_volume < self.log_evidence + REMAINING_EVIDENCE.ln();
        self.contour = Some(lowest);
        while self.live.count() > 0 {
            let values = &self.live.log_target;
            let next = if self.finished {
                values.iter().copied().fold(f64::INFINITY, f64::min)
            } else {
                lowest
            };
            let Some(index) = values.iter().position(|&value| value == next) else {
                break;
            };
            let shrinkage = -1.0 / self.live.count() as f64;
            let share = if self.finished && self.live.count() == 1 {
                0.0
            } else {
                (-shrinkage.exp_m1()).ln()
            };
            self.log_evidence = log_add(self.log_evidence, next + self.log_volume + share);
            self.log_volume += shrinkage;
            self.dead.push(self.live.point(index), next, self.live.birth[index]);
            self.live.swap_remove(index);
        }
    }

    fn update_frame(&mut self) {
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
    fn replenish(
        &mut self,
        target: &mut impl Target,
        (space, moves): (&Space, &[Move]),
        contour: f64,
    ) -> Result<()> {
        if self.frame.is_empty() || 5 * self.births_since_frame >= self.live.count() {
            self.update_frame();
            self.stiffness = self.matching_stiffness(target, contour)?;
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
            stiffness: self.stiffness,
        };
        let mut direction = vec![0.0; origin.len()];
        // Tuning takes effect from the next point on, so that each walk is a plain Markov chain.
        let (mut widths, mut scales) = (self.widths, self.scales.clone());
        for slice in 0..self.settings.slices {
            let kind = if self.live.count() >= 2 { slice % 2 } else { 0 };
            self.choose_direction(kind, &mut direction);
            let trials =
                self.slice(target, &mut walker, (&direction, self.widths[kind]), contour)?;
            widths[kind] =
                (widths[kind] * if trials < 3 { 1.003 } else { 0.997 }).clamp(1e-6, 100.0);
            for _ in 0..MOVES_PER_SLICE.min(moves.len()) {
                let kind = moves[self.random.index(moves.len())];
                scales.tune(
                    kind,
                    self.try_move(target, &mut walker, (space, kind), contour)?,
                    0.002,
                );
            }
        }
        (self.widths, self.scales) = (widths, scales);
        self.live.push(&origin, value, birth);
        self.live.push(&walker.point, walker.value, contour);
        Ok(())
    }

    /// A random unit vector of the whitened frame, or the line through two live points.
    fn choose_direction(&mut self, kind: usize, direction: &mut [f64]) {
        direction.fill(0.0);
        if kind == 0 {
            let dimension = direction.len();
            for column in self.frame.chunks_exact(dimension) {
                add_scaled(direction, self.random.normal() / (dimension as f64).sqrt(), column);
            }
        } else {
            let (a, b) = self.random.pair(self.live.count());
            add_scaled(direction, 1.0, self.live.point(a));
            add_scaled(direction, -1.0, self.live.point(b));
        }
    }

    /// One slice move, shrinking from a randomly placed interval. Returns the number of trials.
    fn slice(
        &mut self,
        target: &mut impl Target,
        walker: &mut Walker,
        (direction, width): (&[f64], f64),
        contour: f64,
    ) -> Result<usize> {
        const MOST_TRIALS: usize = 100;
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
        (space, kind): (&Space, Move),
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
        let Walker { point, value, trial, refit, stiffness } = walker;
        let Some(forth) =
            refit.forward(target, (&proposer, kind), (point, *stiffness), &mut self.random, trial)
        else {
            return Ok(false);
        };
        let Some(reached) = self.value_above(target, trial, contour)? else {
            return Ok(false);
        };
        let back = refit.reverse(target, (trial, *stiffness), point);
        let accepted = back.is_some_and(|back| self.random.log_uniform() < forth + back);
        if accepted {
            std::mem::swap(point, trial);
            *value = reached;
        }
        Ok(accepted)
    }

    /// The 1/σ² at which a tempered posterior would be about as wide as the live points: above
    /// the contour, their ln L is spread by one over the matching power of the likelihood.
    fn matching_stiffness(&self, target: &mut impl Target, contour: f64) -> Result<f64> {
        let mut values = self.live.log_target.clone();
        let middle = values.len() / 2;
        let median = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
        let index = self.live.log_target.iter().position(|&value| value == median).unwrap_or(0);
        target.log_likelihood(self.live.point(index))?;
        Ok(target.stiffness() * std::f64::consts::LN_2 / (median - contour).max(1e-6))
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

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::testing::mean_and_error;

    struct Function(Space, fn(&[f64]) -> f64);

    impl Target for Function {
        fn space(&self) -> &Space {
            &self.0
        }

        fn log_likelihood(&mut self, point: &[f64]) -> Result<f64> {
            Ok(self.1(point))
        }

        fn log_weight(&mut self) -> f64 {
            0.0
        }
    }

    fn normal(point: &[f64], centre: f64, sd: f64) -> f64 {
        point.iter().map(|x| -0.5 * ((x - centre) / sd).powi(2) - (sd * TAU.sqrt()).ln()).sum()
    }

    fn assert_evidence(function: fn(&[f64]) -> f64, expected: f64) {
        let space =
            Space { knots: None, extras: 4, linearisable: false, smooth_curves: Vec::new() };
        let (mut target, stop) = (Function(space, function), AtomicBool::new(false));
        let (mean, error) = mean_and_error((0..24).map(|seed| {
            let mut run = Nested::new(Settings { knots: 0, live_points: 300, slices: 16 }, seed);
            assert!(run.advance(&mut target, &Budget::new(1e5, &stop)).unwrap());
            run.log_evidence
        }));
        assert!(error < 0.06 && (mean - expected).abs() < 4.0 * error, "{mean} ± {error}");
    }

    #[test]
    fn a_gaussian() {
        assert_evidence(|x| normal(x, 0.5, 0.03), 0.0);
    }

    #[test]
    fn two_modes_of_different_widths() {
        assert_evidence(|x| log_add(normal(x, 0.25, 0.04), normal(x, 0.75, 0.02)), 2f64.ln());
    }

    #[test]
    fn a_half_excluded_prior() {
        assert_evidence(
            |x| if x[0] < 0.5 { f64::NEG_INFINITY } else { normal(x, 0.5, 0.05) },
            -(2f64.ln()),
        );
    }

    #[test]
    fn a_staircase_of_ties() {
        let steps = (0..4).map(|step| f64::from(step).exp() / 4.0).sum::<f64>();
        assert_evidence(|x| (4.0 * x[0]).floor(), steps.ln());
    }
}
