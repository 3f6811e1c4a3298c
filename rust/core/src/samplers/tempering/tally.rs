//! The evidence of every N at every rung, from what the chains did.
//!
//! Neighbouring rungs give the ratio of their normalising constants at one N, by a stepping stone
//! with Bennett's bridge. Births and deaths give the ratio of neighbouring N at one rung, and an
//! mixture gives a posterior's constant outright. The prior's constants are 1, and the others are
//! those that fit all these ratios best.

use serde::{Deserialize, Serialize};

/// The weight of a passage between rungs or from a mixture, beside that of a birth or a death.
const BRIDGE_WEIGHT: f64 = 2.0;
/// Small enough that the earlier guess stands only where the chains have not been.
const GUESS_WEIGHT: f64 = 0.01;

/// How often a passage was tried, and the summed chance of making it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Passage {
    pub tries: f64,
    passes: f64,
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

/// One round of sweeps, during which the bias weights stay fixed. Cells run over N within a rung.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    pub first_sweep: u64,
    pub bias: Vec<f64>,
    pub cells: Vec<Cell>,
    pub swaps: Vec<Passage>,
    /// From each mixture to the posterior.
    pub bridges: Vec<Bridge>,
}

/// The ln ratio that one link's bridges give together, and how many passages it rests on.
///
/// Rates are summed before they are divided. Weighting each round's own ratio by its passages
/// would slight the rounds spent in sticky modes, and so lose their evidence.
fn pool(bridges: impl DoubleEndedIterator<Item = Bridge>) -> Option<(f64, f64)> {
    let mut latest = None;
    let (mut forth_sum, mut back_sum) = (0.0, 0.0);
    for Bridge { expected, forth, back } in
        bridges.rev().filter(|b| b.forth.tries * b.back.tries > 0.0)
    {
        let tilt = (0.5 * (expected - *latest.get_or_insert(expected))).exp();
        let length = forth.tries * back.tries / (forth.tries + back.tries);
        forth_sum += length * forth.rate() * tilt;
        back_sum += length * back.rate() / tilt;
    }
    let rise = latest? + forth_sum.ln() - back_sum.ln();
    rise.is_finite().then(|| (rise, (forth_sum * back_sum).sqrt()))
}

/// The normal equations of differences between cells, which are at most a rung apart.
struct Network {
    orders: usize,
    /// Row i holds the entries from the diagonal back to column i − `orders`.
    band: Vec<Vec<f64>>,
    load: Vec<f64>,
}

impl Network {
    /// Asks that cell `to` exceed the earlier cell `from`, or else zero, by `rise`.
    fn link(&mut self, from: Option<usize>, to: usize, rise: f64, weight: f64) {
        self.band[to][0] += weight;
        self.load[to] += weight * rise;
        if let Some(from) = from {
            self.band[from][0] += weight;
            self.band[to][to - from] -= weight;
            self.load[from] -= weight * rise;
        }
    }

    /// Solves by a banded LDLᵀ, with the first rung held at 0.
    fn solve(self) -> Vec<f64> {
        let Self { orders, mut band, load: mut x } = self;
        for pivot in orders..x.len() {
            for i in pivot + 1..x.len().min(pivot + orders + 1) {
                let factor = band[i][i - pivot] / band[pivot][0];
                for j in pivot + 1..=i {
                    band[i][i - j] -= factor * band[j][j - pivot];
                }
                x[i] -= factor * x[pivot];
            }
        }
        for i in (orders..x.len()).rev() {
            let later: f64 =
                (i + 1..x.len().min(i + orders + 1)).map(|j| band[j][j - i] * x[j]).sum();
            x[i] = (x[i] - later) / band[i][0];
        }
        x[..orders].fill(0.0);
        x
    }
}

/// ln of every cell's normalising constant.
pub(super) fn log_masses(rounds: &[Tally], guess: &[f64], orders: usize) -> Vec<f64> {
    let (band, load) = (vec![vec![0.0; orders + 1]; guess.len()], vec![0.0; guess.len()]);
    let mut network = Network { orders, band, load };
    let between = |from: usize, to: usize, ways: fn(&Cell, &Cell) -> (Passage, Passage)| {
        pool(rounds.iter().map(|Tally { bias, cells, .. }| {
            let (forth, back) = ways(&cells[from], &cells[to]);
            Bridge { expected: bias[from] - bias[to], forth, back }
        }))
    };
    for to in orders..guess.len() {
        let hotter = to - orders;
        network.link(Some(hotter), to, guess[to] - guess[hotter], GUESS_WEIGHT);
        if let Some((rise, passages)) = between(hotter, to, |a, b| (a.colder, b.hotter)) {
            network.link(Some(hotter), to, rise, BRIDGE_WEIGHT * passages);
        }
        if !to.is_multiple_of(orders)
            && let Some((rise, passages)) = between(to - 1, to, |a, b| (a.birth, b.death))
        {
            network.link(Some(to - 1), to, rise, passages);
        }
    }
    for order in 0..rounds[0].bridges.len() {
        if let Some((rise, passages)) = pool(rounds.iter().map(|round| round.bridges[order])) {
            network.link(None, guess.len() - orders + order, rise, BRIDGE_WEIGHT * passages);
        }
    }
    network.solve()
}
