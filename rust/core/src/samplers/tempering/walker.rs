//! One state of a tempered chain, and its Metropolis–Hastings step.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::random::Random;
use crate::samplers::moves::{Move, Proposer};
use crate::samplers::{Space, Target};

/// A place on the path from the prior to the posterior. From 0 to 1 the signal prior w is switched
/// on, and from 1 to 2 the likelihood; so one run measures both w's mass and the evidence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stage(pub f64);

impl Stage {
    pub const PRIOR: Self = Self(0.0);
    pub const WEIGHTED_PRIOR: Self = Self(1.0);
    pub const POSTERIOR: Self = Self(2.0);

    #[inline(always)]
    fn likelihood_term(self, log_likelihood: f64) -> f64 {
        if self.0 > 1.0 { (self.0 - 1.0) * log_likelihood } else { 0.0 }
    }

    #[inline(always)]
    fn weight_term(self, log_weight: f64) -> f64 {
        if self.0 > 0.0 { self.0.min(1.0) * log_weight } else { 0.0 }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Walker {
    pub point: Vec<f64>,
    log_likelihood: f64,
    log_weight: f64,
}

/// What a step needs besides the walker.
pub(super) struct Step<'a> {
    pub stage: Stage,
    pub proposer: Proposer<'a>,
    /// ln of the bias weight on each number of knots, from the fewest up.
    pub bias: &'a [f64],
}

impl Walker {
    pub fn redraw(
        &mut self,
        target: &mut impl Target,
        knots: usize,
        random: &mut Random,
    ) -> Result<()> {
        target.space().draw(knots, random, &mut self.point);
        self.log_likelihood = target.log_likelihood(&self.point)?;
        self.log_weight = target.log_weight();
        Ok(())
    }

    #[inline(always)]
    pub fn log_density(&self, stage: Stage) -> f64 {
        stage.likelihood_term(self.log_likelihood) + stage.weight_term(self.log_weight)
    }

    /// This walker's number of knots, counted from the fewest.
    #[inline(always)]
    pub fn order(&self, space: &Space, fewest: usize) -> usize {
        space.knot_count(&self.point) - fewest
    }

    /// Tries one move, and returns whether it was accepted.
    #[inline(always)]
    pub fn step(
        &mut self,
        target: &mut impl Target,
        step: &Step,
        kind: Move,
        random: &mut Random,
        trial: &mut Vec<f64>,
    ) -> Result<bool> {
        let Step { stage, proposer, bias } = step;
        let Some(mut log_ratio) = proposer.propose(kind, &self.point, random, trial) else {
            return Ok(false);
        };
        if trial.len() != self.point.len() {
            let bias_of =
                |point: &[f64]| bias[proposer.space.knot_count(point) - proposer.knot_range.0];
            log_ratio += bias_of(trial) - bias_of(&self.point);
        }
        let needed = self.log_density(*stage) + random.log_uniform() - log_ratio;
        let log_likelihood = target.log_likelihood(trial)?;
        let likelihood_term = stage.likelihood_term(log_likelihood);
        if likelihood_term < needed {
            return Ok(false);
        }
        let log_weight = target.log_weight();
        let accepted = likelihood_term + stage.weight_term(log_weight) >= needed;
        if accepted {
            std::mem::swap(&mut self.point, trial);
            (self.log_likelihood, self.log_weight) = (log_likelihood, log_weight);
        }
        Ok(accepted)
    }
}
