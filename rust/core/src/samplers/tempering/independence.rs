//! Extra work at the posterior itself, for the numbers of knots that have a mixture.
//!
//! Each keeps a chain of its own, which takes independence steps from its mixture and trades places with the ladder's
//! walker, which so forgets its mode at once. A mixture is normalised, so a bridge between it and
//! the posterior also measures that evidence directly.

use serde::{Deserialize, Serialize};

use super::ladder::Rung;
use super::tally::Bridge;
use super::walker::{Context, Stage, Step, Walker};
use crate::Result;
use crate::model::Target;
use crate::samplers::proposals::mixture::Mixture;
use crate::samplers::proposals::moves::Proposer;

const INDEPENDENCE_STEPS: usize = 2;
const LOCAL_MOVES: usize = 16;
/// A draw whose weight is at most this, in ln of the expected evidence, adds nothing to a bridge.
const WEIGHTLESS: f64 = -7.0;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct FixedKnotChain {
    pub mixture: Mixture,
    pub state: Walker,
}

/// The fixed_chains, from the fewest knots up, with their bridges and shares of time in this round.
pub(super) struct IndependenceSampler<'a> {
    pub fixed_chains: &'a mut [FixedKnotChain],
    pub bridges: &'a mut [Bridge],
    pub shares: &'a [f64],
}

impl IndependenceSampler<'_> {
    /// Lets the ladder's walker trade with the state of its N, and then jump to any N with a mixture.
    pub fn visit(&mut self, context: &mut Context<impl Target>, walker: &mut Walker) -> Result<()> {
        let order = context.order(walker);
        let Some(chain) = self.fixed_chains.get_mut(order) else { return Ok(()) };
        std::mem::swap(&mut chain.state, walker);
        let mut present = log_importance(context, walker, &chain.mixture, &self.bridges[order]);
        for _ in 0..INDEPENDENCE_STEPS {
            // The bias weight is the share over the expected evidence, so choosing by share
            // leaves only the weights in the acceptance ratio.
            let order = context.random.weighted(&self.shares[..self.fixed_chains.len()]);
            present = independence_step(
                context,
                (walker, present),
                &self.fixed_chains[order].mixture,
                &mut self.bridges[order],
            )?;
        }
        Ok(())
    }

    /// Moves one state, with the step sizes of the posterior's rung, and returns its point.
    pub fn advance_one(
        &mut self,
        context: &mut Context<impl Target>,
        rung: &Rung,
    ) -> Result<Option<&[f64]>> {
        if self.fixed_chains.is_empty() {
            return Ok(None);
        }
        let order = context.random.weighted(&self.shares[..self.fixed_chains.len()]);
        let (FixedKnotChain { mixture, state }, bridge) =
            (&mut self.fixed_chains[order], &mut self.bridges[order]);
        let knots = context.knot_range.0 + order;
        let proposer = Proposer {
            space: context.space,
            scales: &rung.scales,
            earlier: &rung.archive[order],
            knot_range: (knots, knots),
        };
        let step = Step { stage: Stage::POSTERIOR, proposer, bias: &[] };
        for _ in 0..LOCAL_MOVES {
            let kind = context.choose_move();
            state.step(context, &step, kind)?;
        }
        let mut present = log_importance(context, state, mixture, bridge);
        bridge.back.record_gain(-present);
        for _ in 0..INDEPENDENCE_STEPS {
            present = independence_step(context, (state, present), mixture, bridge)?;
        }
        Ok(Some(&state.point))
    }
}

/// ln of a walker's importance weight under `mixture`, over the expected evidence.
fn log_importance(
    context: &Context<impl Target>,
    walker: &Walker,
    mixture: &Mixture,
    bridge: &Bridge,
) -> f64 {
    let log_posterior =
        walker.log_density(Stage::POSTERIOR) + context.space.log_prior(&walker.point);
    log_posterior - mixture.log_density(&walker.point) - bridge.expected
}

/// Offers `walker` a draw from `mixture`, given its present log_importance, and returns its new log_importance.
#[inline(always)]
fn independence_step(
    context: &mut Context<impl Target>,
    (walker, present): (&mut Walker, f64),
    mixture: &Mixture,
    bridge: &mut Bridge,
) -> Result<f64> {
    let Context { target, space, random, trial, .. } = context;
    let (bound, needed) = (mixture.draw(random, trial), present + random.log_uniform());
    let mut log_importance = f64::NEG_INFINITY;
    if space.contains(trial) {
        let log_likelihood = target.log_likelihood(trial)?;
        let log_prior = space.log_prior(trial) - bridge.expected;
        // Bounds on w and on the mixture's density spare most of the work on both.
        if log_likelihood + log_prior - bound > needed.min(WEIGHTLESS) {
            let log_weight = target.log_weight();
            log_importance =
                log_likelihood + log_weight + log_prior - mixture.log_density(trial).max(bound);
            if log_importance > needed {
                walker.adopt(trial, (log_likelihood, log_weight), target.precision());
            }
        }
    }
    bridge.forth.record_gain(log_importance);
    Ok(if log_importance > needed { log_importance } else { present })
}
