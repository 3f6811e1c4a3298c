//! Reversible-jump parallel tempering over the number of knots.
//!
//! Each rung of the ladder samples N and the knots together, with a bias weight on N that makes
//! improbable N common. The bias leaves the posterior at each N alone, and is divided out of the
//! evidences. A replica shares nothing with another, not even its warm-up.

mod anneal;
mod chains;
mod ladder;
mod tally;
mod walker;

use serde::{Deserialize, Serialize};

use self::anneal::Annealer;
use self::chains::Chains;
use super::moves::{Move, menu};
use super::{Budget, Target};
use crate::Result;
use crate::random::Random;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    /// The fewest and most knots; (0, 0) for a signal without knots.
    pub knot_range: (usize, usize),
    pub moves_per_sweep: usize,
}

/// What one replica has found so far. Lists over N run from the fewest knots up.
pub struct Estimate {
    pub log_evidence: Vec<f64>,
    /// ln of the prior mean of w.
    pub log_prior_mass: Vec<f64>,
    /// Posterior points given their N, whose frequencies are still biased.
    pub draws: Vec<Vec<f64>>,
    pub swap_rates: Vec<f64>,
    /// How many walkers came all the way from the prior to the posterior.
    pub round_trips: u64,
    pub proposals: u64,
}

#[derive(Serialize, Deserialize)]
enum Phase {
    Annealing(Annealer),
    Sampling(Box<Chains>),
}

#[derive(Serialize, Deserialize)]
pub struct Replica {
    settings: Settings,
    random: Random,
    phase: Phase,
}

impl Replica {
    pub fn new(settings: Settings, seed: u64) -> Self {
        Self {
            settings,
            random: Random::new(seed),
            phase: Phase::Annealing(Annealer::new(settings.knot_range)),
        }
    }

    /// Runs until it has made `sweeps` in all or the budget is spent, and returns whether it has.
    pub fn advance(
        &mut self,
        target: &mut impl Target,
        sweeps: u64,
        budget: &Budget,
    ) -> Result<bool> {
        let (fewest, most) = self.settings.knot_range;
        let moves = menu(target.space(), fewest < most);
        self.advance_with(&moves, target, sweeps, budget)
    }

    fn advance_with(
        &mut self,
        moves: &[Move],
        target: &mut impl Target,
        sweeps: u64,
        budget: &Budget,
    ) -> Result<bool> {
        let space = target.space().clone();
        let mut trial = Vec::new();
        loop {
            match &mut self.phase {
                Phase::Annealing(annealer) => {
                    if annealer.step(target, &space, moves, &mut self.random)? {
                        let rungs = std::mem::take(&mut annealer.rungs);
                        self.phase = Phase::Sampling(Box::new(Chains::new(self.settings, rungs)));
                    }
                }
                Phase::Sampling(chains) if chains.sweeps >= sweeps => return Ok(true),
                Phase::Sampling(chains) => {
                    chains.sweep(target, &space, moves, &mut self.random, &mut trial)?
                }
            }
            if budget.spent() {
                return Ok(false);
            }
        }
    }

    /// `None` until the first ladder is built.
    pub fn estimate(&self) -> Option<Estimate> {
        match &self.phase {
            Phase::Annealing(_) => None,
            Phase::Sampling(chains) => Some(chains.estimate()),
        }
    }
}
