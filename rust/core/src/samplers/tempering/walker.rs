//! One state of a tempered chain, and its Metropolis–Hastings step.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::model::{Space, Target};
use crate::numeric::random::Random;
use crate::samplers::proposals::moves::{Move, Proposer};
use crate::samplers::proposals::refit::{Refit, Tempered};

/// A refit that loses more than this in ln L is thinned out without computing the way back. The
/// reverse move is thinned to match, which keeps detailed balance.
const HOPELESS: f64 = 8.0;

/// A place on the path from the prior to the posterior. From 0 to 1 the signal prior w is switched
/// on, and from 1 to 2 the likelihood; so one run measures both w's mass and the evidence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stage(pub f64);

impl Stage {
    pub const PRIOR: Self = Self(0.0);
    pub const WEIGHTED_PRIOR: Self = Self(1.0);
    pub const POSTERIOR: Self = Self(2.0);

    #[inline(always)]
    pub fn likelihood_power(self) -> f64 {
        (self.0 - 1.0).max(0.0)
    }

    // Both terms are written so that a power of 0 times −∞ is 0.
    #[inline(always)]
    fn likelihood_term(self, log_likelihood: f64) -> f64 {
        if self.0 > 1.0 { (self.0 - 1.0) * log_likelihood } else { 0.0 }
    }

    #[inline(always)]
    fn weight_term(self, log_weight: f64) -> f64 {
        if self.0 > 0.0 { self.0.min(1.0) * log_weight } else { 0.0 }
    }
}

/// What every part of a replica works with.
pub(super) struct Context<'a, T> {
    pub target: &'a mut T,
    pub space: &'a Space,
    pub moves: &'a [Move],
    pub knot_range: (usize, usize),
    pub random: &'a mut Random,
    pub trial: Vec<f64>,
    pub refit: Refit,
}

impl<T> Context<'_, T> {
    #[inline(always)]
    pub fn choose_move(&mut self) -> Move {
        self.moves[self.random.index(self.moves.len())]
    }

    /// A walker's number of knots, counted from the fewest.
    #[inline(always)]
    pub fn order(&self, walker: &Walker) -> usize {
        self.space.knot_count(&walker.point) - self.knot_range.0
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Walker {
    pub point: Vec<f64>,
    log_likelihood: f64,
    log_weight: f64,
    precision: f64,
}

/// Where a step is taken.
pub(super) struct Step<'a> {
    pub stage: Stage,
    pub proposer: Proposer<'a>,
    /// ln of the bias weight on each number of knots, from the fewest up.
    pub bias: &'a [f64],
}

impl Walker {
    /// Moves to the context's trial point.
    pub fn place(&mut self, context: &mut Context<impl Target>) -> Result<()> {
        let scores = (context.target.log_likelihood(&context.trial)?, context.target.log_weight());
        self.adopt(&mut context.trial, scores, context.target.precision());
        Ok(())
    }

    /// Moves to a draw from the prior.
    pub fn redraw(&mut self, context: &mut Context<impl Target>, order: usize) -> Result<()> {
        context.space.draw(context.knot_range.0 + order, context.random, &mut context.trial);
        self.place(context)
    }

    #[inline(always)]
    pub fn adopt(&mut self, point: &mut Vec<f64>, scores: (f64, f64), precision: f64) {
        std::mem::swap(&mut self.point, point);
        ((self.log_likelihood, self.log_weight), self.precision) = (scores, precision);
    }

    #[inline(always)]
    pub fn log_density(&self, stage: Stage) -> f64 {
        stage.likelihood_term(self.log_likelihood) + stage.weight_term(self.log_weight)
    }

    /// Tries one move, and returns whether it was accepted.
    pub fn step(
        &mut self,
        context: &mut Context<impl Target>,
        step: &Step,
        kind: Move,
    ) -> Result<bool> {
        let (Step { stage, proposer, bias }, Context { target, random, trial, refit, .. }) =
            (step, context);
        let power = stage.likelihood_power();
        let log_ratio = if kind.refits() {
            refit.forward(
                *target,
                proposer,
                kind,
                Tempered { point: &self.point, precision: power * self.precision },
                random,
                trial,
            )
        } else {
            proposer.propose(kind, &self.point, random, trial)
        };
        let Some(mut log_ratio) = log_ratio else {
            return Ok(false);
        };
        log_ratio -= stage.weight_term(self.log_weight);
        let log_likelihood = target.log_likelihood(trial)?;
        let mut gain =
            stage.likelihood_term(log_likelihood) - stage.likelihood_term(self.log_likelihood);
        if trial.len() != self.point.len() {
            let bias_of =
                |point: &[f64]| bias[proposer.space.knot_count(point) - proposer.knot_range.0];
            gain += bias_of(trial) - bias_of(&self.point);
        }
        // Most proposals fail here, before w, which is at most 1, or the way back is computed.
        let needed = random.log_uniform();
        if gain + if kind.refits() { HOPELESS } else { log_ratio } < needed {
            return Ok(false);
        }
        let (log_weight, precision) = (target.log_weight(), target.precision());
        if kind.refits() {
            let back = refit.reverse(
                *target,
                Tempered { point: trial, precision: power * precision },
                &self.point,
            );
            log_ratio += back.unwrap_or(f64::NEG_INFINITY) + (HOPELESS - gain).min(0.0);
        }
        let accepted = gain + stage.weight_term(log_weight) + log_ratio >= needed;
        if accepted {
            self.adopt(trial, (log_likelihood, log_weight), precision);
        }
        Ok(accepted)
    }
}
