//! What the chains did, counted so that the evidences follow from it.

use std::iter::Sum;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// How often a passage was tried, and the summed chance of making it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Passage {
    pub tries: f64,
    pub passes: f64,
}

impl Passage {
    #[inline(always)]
    pub fn record(&mut self, chance: f64) {
        self.tries += 1.0;
        self.passes += chance;
    }

    /// Records Bennett's chance of passing to where a point is e^`gain` times likelier.
    #[inline(always)]
    pub fn record_gain(&mut self, gain: f64) {
        self.record(1.0 / (1.0 + (-gain).exp()));
    }

    pub fn rate(self) -> f64 {
        self.passes / self.tries.max(1.0)
    }
}

impl AddAssign for Passage {
    fn add_assign(&mut self, other: Self) {
        self.tries += other.tries;
        self.passes += other.passes;
    }
}

impl Sum for Passage {
    fn sum<I: Iterator<Item = Self>>(passages: I) -> Self {
        let mut total = Self::default();
        passages.for_each(|passage| total += passage);
        total
    }
}

/// The ways out of one N at one rung.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Cell {
    pub colder: Passage,
    pub hotter: Passage,
    pub birth: Passage,
    pub death: Passage,
}

/// Passages both ways between two distributions, offset by their expected ln ratio.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Bridge {
    pub expected: f64,
    pub forth: Passage,
    pub back: Passage,
}

/// A batch of sweeps from one round, during which the bias weights stay fixed. Cells run over N within a rung.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The sweep at which the round began.
    pub round: u64,
    pub sweeps: u64,
    pub bias: Vec<f64>,
    pub cells: Vec<Cell>,
    pub swaps: Vec<Passage>,
    /// From each mixture to the posterior.
    pub bridges: Vec<Bridge>,
    /// For each N, w at draws from the prior.
    pub prior_draws: Vec<Passage>,
    /// How many N, from the fewest up, have a chain of their own.
    pub fixed_chains: usize,
    /// The rung at which w is fully on and the likelihood still off.
    pub weighted_prior: usize,
}

impl Tally {
    /// The next batch of the same round.
    pub fn emptied(&self) -> Self {
        let emptied = |bridge: &Bridge| Bridge { expected: bridge.expected, ..Bridge::default() };
        Self {
            sweeps: 0,
            bias: self.bias.clone(),
            cells: vec![Cell::default(); self.cells.len()],
            swaps: vec![Passage::default(); self.swaps.len()],
            bridges: self.bridges.iter().map(emptied).collect(),
            prior_draws: vec![Passage::default(); self.prior_draws.len()],
            ..*self
        }
    }
}
