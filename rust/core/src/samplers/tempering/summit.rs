//! Extra work at the posterior itself, for the numbers of knots that have an atlas.
//!
//! Each keeps a resident walker that leaps about its atlas and trades places with the ladder's
//! walker, which so forgets its mode at once. An atlas is normalised, so a bridge between it and
//! the posterior also measures that evidence directly.

use serde::{Deserialize, Serialize};

use super::ladder::Rung;
use super::tally::Bridge;
use super::walker::{Kit, Stage, Step, Walker};
use crate::Result;
use crate::samplers::Target;
use crate::samplers::atlas::Atlas;
use crate::samplers::moves::Proposer;

const LEAPS: usize = 2;
const RESIDENT_MOVES: usize = 16;
/// A draw whose weight is at most this, in ln of the expected evidence, adds nothing to a bridge.
const WEIGHTLESS: f64 = -7.0;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Camp {
    pub atlas: Atlas,
    pub resident: Walker,
}

/// The camps, from the fewest knots up, with their bridges and shares of time in this round.
pub(super) struct Summit<'a> {
    pub camps: &'a mut [Camp],
    pub bridges: &'a mut [Bridge],
    pub shares: &'a [f64],
}

impl Summit<'_> {
    /// Lets the ladder's walker trade with the resident of its N, and then leap to any charted N.
    pub fn visit(&mut self, kit: &mut Kit<impl Target>, walker: &mut Walker) -> Result<()> {
        let order = kit.order(walker);
        let Some(camp) = self.camps.get_mut(order) else { return Ok(()) };
        std::mem::swap(&mut camp.resident, walker);
        let mut present = excess(kit, walker, &camp.atlas, &self.bridges[order]);
        for _ in 0..LEAPS {
            // The bias weight is the share over the expected evidence, so choosing by share
            // leaves only the excesses in the acceptance ratio.
            let order = kit.random.weighted(&self.shares[..self.camps.len()]);
            present =
                leap(kit, (walker, present), &self.camps[order].atlas, &mut self.bridges[order])?;
        }
        Ok(())
    }

    /// Moves one resident, with the step sizes of the posterior's rung, and returns its point.
    pub fn exercise(&mut self, kit: &mut Kit<impl Target>, rung: &Rung) -> Result<Option<&[f64]>> {
        if self.camps.is_empty() {
            return Ok(None);
        }
        let order = kit.random.weighted(&self.shares[..self.camps.len()]);
        let (Camp { atlas, resident }, bridge) = (&mut self.camps[order], &mut self.bridges[order]);
        let knots = kit.knot_range.0 + order;
        let proposer = Proposer {
            space: kit.space,
            scales: &rung.scales,
            earlier: &rung.archive[order],
            knot_range: (knots, knots),
        };
        let step = Step { stage: Stage::POSTERIOR, proposer, bias: &[] };
        for _ in 0..RESIDENT_MOVES {
            let kind = kit.choose_move();
            resident.step(kit, &step, kind)?;
        }
        let mut present = excess(kit, resident, atlas, bridge);
        bridge.back.record_gain(-present);
        for _ in 0..LEAPS {
            present = leap(kit, (resident, present), atlas, bridge)?;
        }
        Ok(Some(&resident.point))
    }
}

/// ln of a walker's importance weight under `atlas`, over the expected evidence.
fn excess(kit: &Kit<impl Target>, walker: &Walker, atlas: &Atlas, bridge: &Bridge) -> f64 {
    let log_posterior = walker.log_density(Stage::POSTERIOR) + kit.space.log_prior(&walker.point);
    log_posterior - atlas.log_density(&walker.point) - bridge.expected
}

/// Offers `walker` a draw from `atlas`, given its present excess, and returns its new excess.
#[inline(always)]
fn leap(
    kit: &mut Kit<impl Target>,
    (walker, present): (&mut Walker, f64),
    atlas: &Atlas,
    bridge: &mut Bridge,
) -> Result<f64> {
    let Kit { target, space, random, trial, .. } = kit;
    let (bound, needed) = (atlas.draw(random, trial), present + random.log_uniform());
    let mut excess = f64::NEG_INFINITY;
    if space.contains(trial) {
        let log_likelihood = target.log_likelihood(trial)?;
        let log_prior = space.log_prior(trial) - bridge.expected;
        // Bounds on w and on the atlas's density spare most of the work on both.
        if log_likelihood + log_prior - bound > needed.min(WEIGHTLESS) {
            let log_weight = target.log_weight();
            excess = log_likelihood + log_weight + log_prior - atlas.log_density(trial).max(bound);
            if excess > needed {
                walker.adopt(trial, (log_likelihood, log_weight), target.stiffness());
            }
        }
    }
    bridge.forth.record_gain(excess);
    Ok(if excess > needed { excess } else { present })
}
