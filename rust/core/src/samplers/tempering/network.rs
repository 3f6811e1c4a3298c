//! The evidence of every N at every rung, from the tallies.
//!
//! Neighbouring rungs give the ratio of their normalising constants at one N, by a stepping stone
//! with Bennett's bridge. Births and deaths give the ratio of neighbouring N at one rung. A mixture
//! gives a posterior's constant outright, and draws from the prior give w's mass. The prior's
//! constants are 1, and the others are those that fit all these ratios best.

use super::tally::{Bridge, Cell, Passage, Tally};

/// The weight of a passage between rungs, beside that of a birth or a death. It is a chance rather
/// than a yes or a no, and so has about half the variance.
const BRIDGE_WEIGHT: f64 = 2.0;
/// Small enough that the earlier guess stands only where the chains have not been.
const GUESS_WEIGHT: f64 = 0.01;

/// One link's bridge in each round, from the bridges of its batches.
fn by_round(
    batches: &[&Tally],
    bridge: impl Fn(&Tally) -> Bridge,
) -> impl DoubleEndedIterator<Item = Bridge> {
    batches.chunk_by(|a, b| a.round == b.round).map(move |round| Bridge {
        expected: bridge(round[0]).expected,
        forth: round.iter().map(|batch| bridge(batch).forth).sum(),
        back: round.iter().map(|batch| bridge(batch).back).sum(),
    })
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
pub(super) fn log_masses(batches: &[Tally], guess: &[f64]) -> Vec<f64> {
    fit(&batches.iter().collect::<Vec<_>>(), guess, GUESS_WEIGHT)
}

/// The same with the guess worth one passage, so that a chance one cannot upset the bias.
pub(super) fn next_guess(batches: &[Tally], guess: &[f64]) -> Vec<f64> {
    fit(&batches.iter().collect::<Vec<_>>(), guess, 1.0)
}

/// For each batch, how far it moves the `masses`, scaled so that the squares sum to a variance.
pub(super) fn jackknife(batches: &[Tally], guess: &[f64], masses: &[f64]) -> Vec<Vec<f64>> {
    let total: u64 = batches.iter().map(|batch| batch.sweeps).sum();
    let deviations = |left_out: usize| {
        let mut others: Vec<_> = batches.iter().collect();
        let scale = (1.0 - others.remove(left_out).sweeps as f64 / total as f64).sqrt();
        masses
            .iter()
            .zip(fit(&others, guess, GUESS_WEIGHT))
            .map(|(all, most)| scale * (all - most))
            .collect()
    };
    if batches.len() < 2 { Vec::new() } else { (0..batches.len()).map(deviations).collect() }
}

fn fit(batches: &[&Tally], guess: &[f64], guess_weight: f64) -> Vec<f64> {
    let Some(latest) = batches.last() else { return guess.to_vec() };
    let orders = latest.bridges.len();
    let (band, load) = (vec![vec![0.0; orders + 1]; guess.len()], vec![0.0; guess.len()]);
    let mut network = Network { orders, band, load };
    let between = |from: usize, to: usize, ways: fn(&Cell, &Cell) -> (Passage, Passage)| {
        pool(by_round(batches, |Tally { bias, cells, .. }| {
            let (forth, back) = ways(&cells[from], &cells[to]);
            Bridge { expected: bias[from] - bias[to], forth, back }
        }))
    };
    for to in orders..guess.len() {
        let hotter = to - orders;
        network.link(Some(hotter), to, guess[to] - guess[hotter], guess_weight);
        if let Some((rise, passages)) = between(hotter, to, |a, b| (a.colder, b.hotter)) {
            network.link(Some(hotter), to, rise, BRIDGE_WEIGHT * passages);
        }
        if to % orders >= latest.fixed_chains {
            // With knots to spare, the step from the N before is the better known.
            network.link(Some(to - 1), to, guess[to] - guess[to - 1], guess_weight);
        }
        if !to.is_multiple_of(orders)
            && let Some((rise, passages)) = between(to - 1, to, |a, b| (a.birth, b.death))
        {
            network.link(Some(to - 1), to, rise, passages);
        }
    }
    for order in 0..orders {
        let posterior = guess.len() - orders + order;
        if let Some((rise, passages)) = pool(by_round(batches, |batch| batch.bridges[order])) {
            // Only births and deaths lead out of a mixture's reach where there are knots to spare,
            // so there its bridge is no better than they are many.
            let cells = batches.iter().map(|batch| &batch.cells[posterior]);
            let jumps: f64 = cells.map(|cell| cell.birth.passes + cell.death.passes).sum();
            let most = if order < latest.fixed_chains { f64::INFINITY } else { jumps };
            network.link(None, posterior, rise, passages.min(most));
        }
        let draws: Passage = batches.iter().map(|batch| batch.prior_draws[order]).sum();
        if draws.passes > 0.0 {
            // Since w is at most 1, the draws are worth at least as many as their sum.
            let cell = latest.weighted_prior * orders + order;
            network.link(None, cell, draws.rate().ln(), BRIDGE_WEIGHT * draws.passes);
        }
    }
    network.solve()
}
