//! Reversible-jump parallel tempering over the number of knots.
//!
//! Each rung of the ladder samples N and the knots together, with a bias weight on N that makes
//! improbable N common. The bias leaves the posterior at each N alone, and is divided out of the
//! evidences. A replica shares nothing with another, not even its warm-up.

mod anneal;
mod chains;
mod draws;
mod independence;
mod ladder;
mod mode_search;
mod tally;
#[cfg(test)]
mod tests;
mod walker;

use std::mem::take;

use serde::{Deserialize, Serialize};

use self::anneal::Annealer;
use self::chains::Chains;
use self::mode_search::ModeSearch;
use self::walker::Context;
use super::Budget;
use super::proposals::moves::{Move, menu};
use super::proposals::refit::Refit;
use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;

/// What one replica has found so far. Lists over N run from the fewest knots up.
pub struct Estimate {
    pub log_evidence: Vec<f64>,
    /// ln of the prior mean of w.
    pub log_prior_mass: Vec<f64>,
    /// Points of the posterior given their N. How often each N occurs is still biased.
    pub draws: Vec<Vec<f64>>,
    pub swap_rates: Vec<f64>,
    /// How many walkers came all the way from the prior to the posterior.
    pub round_trips: u64,
    pub proposals: u64,
}

#[derive(Serialize, Deserialize)]
enum Phase {
    Annealing(Annealer),
    ModeSearch(ModeSearch),
    Sampling(Box<Chains>),
}

#[derive(Serialize, Deserialize)]
pub struct Replica {
    knot_range: (usize, usize),
    random: Random,
    phase: Phase,
}

impl Replica {
    /// `knot_range` is the fewest and most knots; (0, 0) for a signal without any.
    pub fn new(knot_range: (usize, usize), seed: u64) -> Self {
        let phase = Phase::Annealing(Annealer::new(knot_range.1 - knot_range.0 + 1));
        Self { knot_range, random: Random::new(seed), phase }
    }

    /// Runs until it has made `sweeps` in all or the budget is spent, and returns whether it has.
    pub fn advance(
        &mut self,
        target: &mut impl Target,
        sweeps: u64,
        budget: &Budget,
    ) -> Result<bool> {
        let moves = menu(target.space(), self.knot_range.0 < self.knot_range.1);
        self.advance_with(&moves, target, sweeps, budget)
    }

    fn advance_with(
        &mut self,
        moves: &[Move],
        target: &mut impl Target,
        sweeps: u64,
        budget: &Budget,
    ) -> Result<bool> {
        let context = &mut Context {
            space: &target.space().clone(),
            target,
            moves,
            knot_range: self.knot_range,
            random: &mut self.random,
            trial: Vec::new(),
            refit: Refit::default(),
        };
        loop {
            match &mut self.phase {
                Phase::Annealing(annealer) => {
                    if annealer.step(context)? {
                        self.phase = Phase::ModeSearch(ModeSearch::new(take(&mut annealer.rungs)));
                    }
                }
                Phase::ModeSearch(search) => {
                    if search.step(context)? {
                        let chains =
                            Chains::new(take(&mut search.rungs), take(&mut search.fixed_chains));
                        self.phase = Phase::Sampling(Box::new(chains));
                    }
                }
                Phase::Sampling(chains) if chains.sweeps >= sweeps => return Ok(true),
                Phase::Sampling(chains) => chains.sweep(context)?,
            }
            if budget.spent() {
                return Ok(false);
            }
        }
    }

    /// `None` until sampling has begun.
    pub fn estimate(&self) -> Option<Estimate> {
        match &self.phase {
            Phase::Annealing(_) | Phase::ModeSearch(_) => None,
            Phase::Sampling(chains) => Some(chains.estimate()),
        }
    }
}
