//! Nested sampling of L·w, by slice sampling in the live points' whitened frame.

mod lockstep;
mod points;
#[cfg(test)]
mod tests;
mod walk;

use serde::{Deserialize, Serialize};

pub use self::points::Points;
use super::proposals::moves::{Scales, menu};
use super::{Budget, log_add, no_support};
use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;

/// The birth contour of draws from the prior, as PolyChord writes it.
pub const PRIOR_CONTOUR: f64 = -1e30;
/// Stands for −∞. Readers of chains drop rows at −∞, and with them the volume that they measure.
pub const EXCLUDED: f64 = -1e29;
/// The run ends when the live points hold less than this part of the evidence.
const REMAINING_EVIDENCE: f64 = 1e-3;
/// How many draws from the prior, for each live point, may be spent looking for finite ones.
const MOST_PRIOR_DRAWS: usize = 2000;
/// For a target that prefers batches, one in this many live points is replaced at a time. The error
/// on ln Z is then 6% larger.
const LOCKSTEP_SHARE: usize = 5;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    pub knots: usize,
    pub live_points: usize,
    /// The slices between a new point and the live point that it starts from.
    pub slices: usize,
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
    precision: f64,
    /// The starting width of a slice along each of the two kinds of direction.
    widths: [f64; 2],
    scales: Scales,
    finished: bool,
    evaluations: u64,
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
            precision: 0.0,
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
        let moves = if space.knots.is_some() { menu(&space, false, true) } else { Vec::new() };
        let together = target.prefers_batches() && space.knots.is_none() && space.extras > 0;
        let deaths = if together { self.settings.live_points.div_ceil(LOCKSTEP_SHARE) } else { 1 };
        while !self.finished {
            match self.contour {
                None => self.draw_from_prior(target)?,
                Some(contour) if self.live.count() < self.settings.live_points => match together {
                    true => self.replenish_together(target, &space, contour)?,
                    false => self.replenish(target, &space, &moves, contour)?,
                },
                Some(_) => self.raise_contour(deaths),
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

    /// Kills the points on the lowest contours, until `deaths` have gone or only the highest is
    /// left. Tied points go before any is replaced, which gives a plateau its true volume.
    fn raise_contour(&mut self, deaths: usize) {
        let lowest = |live: &Points| live.log_target.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = self.live.log_target.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        self.finished = lowest(&self.live) == highest
            || highest + self.log_volume < self.log_evidence + REMAINING_EVIDENCE.ln();
        for dead in 0.. {
            let next = lowest(&self.live);
            let due =
                self.finished || Some(next) == self.contour || (dead < deaths && next < highest);
            let index = self.live.log_target.iter().position(|&value| value == next);
            let Some(index) = index.filter(|_| due) else { break };
            self.contour = Some(next);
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
}
