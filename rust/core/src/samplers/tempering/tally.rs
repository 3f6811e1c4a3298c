//! The evidence of every N at every rung, from what the chains did.
//!
//! Neighbouring rungs give the ratio of their normalising constants at one N, by a stepping stone
//! with Bennett's bridge. Births and deaths give the ratio of neighbouring N at one rung. The
//! constants that fit all these ratios best follow from the prior's, which are 1.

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

/// One round of sweeps, during which the bias weights stay fixed. Cells run over N within a rung.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    pub first_sweep: u64,
    pub bias: Vec<f64>,
    pub cells: Vec<Cell>,
    pub swaps: Vec<Passage>,
}

/// The normal equations of differences between cells: banded, as neighbours are a rung apart at most.
struct Network {
    orders: usize,
    /// Row i holds the entries from the diagonal back to column i − `orders`.
    band: Vec<Vec<f64>>,
    load: Vec<f64>,
}

impl Network {
    /// Asks that cell `to` exceed the earlier cell `from` by `rise`.
    fn link(&mut self, from: usize, to: usize, rise: f64, weight: f64) {
        self.band[from][0] += weight;
        self.band[to][0] += weight;
        self.band[to][to - from] -= weight;
        self.load[from] -= weight * rise;
        self.load[to] += weight * rise;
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

/// ln of every cell's normalising constant. `guess` stands where the chains have not been.
pub(super) fn log_masses(rounds: &[Tally], guess: &[f64], orders: usize) -> Vec<f64> {
    const GUESS_WEIGHT: f64 = 0.01;
    let bridge_weight: f64 = std::env::var("BW").map_or(0.3, |x| x.parse().unwrap());
    let mut network = Network {
        orders,
        band: vec![vec![0.0; orders + 1]; guess.len()],
        load: vec![0.0; guess.len()],
    };
    for to in orders..guess.len() {
        let hotter = to - orders;
        network.link(hotter, to, guess[to] - guess[hotter], GUESS_WEIGHT);
        for Tally { bias, cells, .. } in rounds {
            let mut link = |from: usize, forth: Passage, back: Passage, weight: f64| {
                if forth.passes > 0.0 && back.passes > 0.0 {
                    let rise = forth.rate().ln() - back.rate().ln() - (bias[to] - bias[from]);
                    network.link(from, to, rise, weight);
                }
            };
            let harmonic = |a: f64, b: f64| a * b / (a + b);
            let (forth, back) = (cells[hotter].colder, cells[to].hotter);
            link(hotter, forth, back, bridge_weight * harmonic(forth.tries, back.tries));
            if !to.is_multiple_of(orders) {
                let (forth, back) = (cells[to - 1].birth, cells[to].death);
                link(to - 1, forth, back, harmonic(forth.passes, back.passes));
            }
        }
    }
    network.solve()
}
