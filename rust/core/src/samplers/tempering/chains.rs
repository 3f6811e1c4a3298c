//! The coupled chains of one replica: sweeps and swaps, with adaptation between rounds.

use serde::{Deserialize, Serialize};

use super::Estimate;
use super::draws::{Draws, Reservoir};
use super::independence::{FixedKnotChain, IndependenceSampler};
use super::ladder::{Rung, respace, shares};
use super::tally::{Bridge, Cell, Passage, Tally, log_masses};
use super::walker::{Context, Stage, Step};
use crate::Result;
use crate::model::Target;
use crate::samplers::proposals::moves::Proposer;

/// Each later round is as long as all before it.
const FIRST_ROUND: u64 = 128;
/// Until this sweep the ladder is respaced, and for four times as long the steps are tuned.
const TUNING_SWEEPS: u64 = 1024;
/// Rounds that began in this first part of the run so far are dropped as warm-up.
const WARMUP_FRACTION: f64 = 0.12;
/// The moves a sweep at the prior, and how many more at the posterior, where mixing is slowest.
const MOVES: (f64, f64) = (3.0, 24.0);
/// The points archived for each N, at most rungs and at the posterior.
const ARCHIVE_SIZES: (usize, usize) = (32, 128);
/// Below this rate of swaps, the ladder is laid anew however late it is.
const LOWEST_SWAP_RATE: f64 = 0.1;
/// An N that got less than this part of its share has its bias weight raised.
const NEGLECT: f64 = 0.05;

#[derive(Serialize, Deserialize)]
pub(super) struct Chains {
    rungs: Vec<Rung>,
    fixed_chains: Vec<FixedKnotChain>,
    /// The share of time that each N should get in this round.
    shares: Vec<f64>,
    /// The rounds that count toward the estimate; the last is under way.
    rounds: Vec<Tally>,
    /// For each cell, some of this round's points.
    gathered: Vec<Reservoir>,
    draws: Draws,
    /// For each rung, whether its walker was at the prior more recently than at the posterior.
    descending: Vec<bool>,
    round_trips: u64,
    proposals: u64,
    pub sweeps: u64,
}

impl Chains {
    pub fn new(rungs: Vec<Rung>, fixed_chains: Vec<FixedKnotChain>) -> Self {
        let mut chains = Self {
            descending: vec![false; rungs.len()],
            rungs,
            fixed_chains,
            shares: Vec::new(),
            rounds: Vec::new(),
            gathered: Vec::new(),
            draws: Draws::default(),
            round_trips: 0,
            proposals: 0,
            sweeps: 0,
        };
        chains.begin_round();
        chains
    }

    fn begin_round(&mut self) {
        let evidences = &self.rungs[self.rungs.len() - 1].log_mass;
        self.shares = shares(evidences);
        let masses = self.rungs.iter().flat_map(|rung| self.shares.iter().zip(&rung.log_mass));
        let bias: Vec<f64> = masses.map(|(share, mass)| share.ln() - mass).collect();
        let with_mixture = evidences[..self.fixed_chains.len()].iter();
        self.gathered = vec![Reservoir::default(); bias.len()];
        self.rounds.push(Tally {
            first_sweep: self.sweeps,
            cells: vec![Cell::default(); bias.len()],
            swaps: vec![Passage::default(); self.rungs.len() - 1],
            bridges: with_mixture
                .map(|&expected| Bridge { expected, ..Bridge::default() })
                .collect(),
            bias,
        });
    }

    fn log_masses(&self) -> Vec<f64> {
        let guess: Vec<f64> = self.rungs.iter().flat_map(|rung| &rung.log_mass).copied().collect();
        log_masses(&self.rounds, &guess, self.shares.len())
    }

    fn swap_rates(&self) -> Vec<f64> {
        let longest =
            self.rounds.iter().max_by(|a, b| a.swaps[0].tries.total_cmp(&b.swaps[0].tries));
        longest.into_iter().flat_map(|round| &round.swaps).map(|swaps| swaps.rate()).collect()
    }

    fn end_round(&mut self, target: &mut impl Target) -> Result<()> {
        let (orders, masses) = (self.shares.len(), self.log_masses());
        for (cell, seen) in std::mem::take(&mut self.gathered).into_iter().enumerate().skip(orders)
        {
            let (rung, order) = (&mut self.rungs[cell / orders], cell % orders);
            let due = self.shares[order] * (self.sweeps / 2) as f64;
            rung.log_mass[order] = masses[cell] - f64::from((seen.offered as f64) < NEGLECT * due);
            if seen.offered >= ARCHIVE_SIZES.0 {
                rung.archive[order] = seen.points;
            }
        }
        for (FixedKnotChain { mixture, state }, seen) in
            self.fixed_chains.iter_mut().zip(&self.rungs[self.rungs.len() - 1].archive)
        {
            // A state stranded off its mixture is given a way back.
            mixture
                .extend(target, seen.chunks_exact(state.point.len()).chain([&state.point[..]]))?;
        }
        let rates = self.swap_rates();
        // The first gap is left out: what a bounded prior excludes outright, no rung can bridge.
        let blocked = rates.iter().skip(1).any(|&rate| rate < LOWEST_SWAP_RATE);
        if self.sweeps <= TUNING_SWEEPS || blocked {
            self.rungs = respace(&self.rungs, &rates);
            self.descending = vec![false; self.rungs.len()];
            self.rounds.clear();
        }
        self.rounds
            .retain(|round| round.first_sweep as f64 >= WARMUP_FRACTION * self.sweeps as f64);
        self.begin_round();
        Ok(())
    }

    /// Moves every chain, then offers swaps between every other pair of rungs.
    pub fn sweep(&mut self, context: &mut Context<impl Target>) -> Result<()> {
        if self.sweeps >= (2 * self.rounds[self.rounds.len() - 1].first_sweep).max(FIRST_ROUND) {
            self.end_round(context.target)?;
        }
        let (last, round) = (self.rungs.len() - 1, self.rounds.len() - 1);
        let order = context.random.weighted(&self.shares);
        self.rungs[0].walker.redraw(context, order)?;
        for index in 1..=last {
            self.move_chain(context, index)?;
        }
        let bridges = &mut self.rounds[round].bridges;
        let mut sampler = IndependenceSampler {
            fixed_chains: &mut self.fixed_chains,
            bridges,
            shares: &self.shares,
        };
        sampler.visit(context, &mut self.rungs[last].walker)?;
        if let Some(point) = sampler.advance_one(context, &self.rungs[last])? {
            self.draws.offer(self.sweeps, point);
        }
        self.move_chain(context, last)?;
        self.swap(context);
        self.draws.offer(self.sweeps, &self.rungs[last].walker.point);
        self.sweeps += 1;
        Ok(())
    }

    fn move_chain(&mut self, context: &mut Context<impl Target>, index: usize) -> Result<()> {
        let (first_cell, round) = (index * self.shares.len(), self.rounds.len() - 1);
        let Tally { bias, cells, .. } = &mut self.rounds[round];
        let Rung { stage, walker, scales, archive, .. } = &mut self.rungs[index];
        let count = (MOVES.0 + MOVES.1 * stage.likelihood_power()) as u64;
        for _ in 0..count {
            let (kind, order) = (context.choose_move(), context.order(walker));
            let proposer = Proposer {
                space: context.space,
                scales,
                earlier: &archive[order],
                knot_range: context.knot_range,
            };
            let accepted = walker.step(
                context,
                &Step { stage: *stage, proposer, bias: &bias[first_cell..] },
                kind,
            )?;
            if kind.jumps() {
                let (cell, reached) = (&mut cells[first_cell + order], context.order(walker));
                cell.birth.record(f64::from(reached > order));
                cell.death.record(f64::from(reached < order));
            } else if self.sweeps < 4 * TUNING_SWEEPS {
                scales.tune(kind, accepted, 1.0 / (100 + self.sweeps / 2) as f64);
            }
        }
        self.proposals += count;
        let capacity = if *stage == Stage::POSTERIOR { ARCHIVE_SIZES.1 } else { ARCHIVE_SIZES.0 };
        self.gathered[first_cell + context.order(walker)].offer(
            &walker.point,
            capacity,
            context.random,
        );
        Ok(())
    }

    fn swap(&mut self, context: &mut Context<impl Target>) {
        let (orders, round) = (self.shares.len(), self.rounds.len() - 1);
        let Tally { bias, cells, swaps, .. } = &mut self.rounds[round];
        for index in (self.sweeps as usize % 2..self.rungs.len() - 1).step_by(2) {
            let [hot, cold, ..] = &mut self.rungs[index..] else { continue };
            // How much likelier each walker is at the colder rung than at the hotter one.
            let [(hot_cell, hot_gain), (cold_cell, cold_gain)] =
                [&hot.walker, &cold.walker].map(|walker| {
                    let cell = index * orders + context.order(walker);
                    let gain = walker.log_density(cold.stage) - walker.log_density(hot.stage);
                    (cell, gain + bias[cell + orders] - bias[cell])
                });
            cells[hot_cell].colder.record_gain(hot_gain);
            cells[cold_cell + orders].hotter.record_gain(-cold_gain);
            let accepted = context.random.log_uniform() < hot_gain - cold_gain;
            swaps[index].record(f64::from(accepted));
            if accepted {
                std::mem::swap(&mut hot.walker, &mut cold.walker);
                self.descending.swap(index, index + 1);
            }
        }
        self.descending[0] = true;
        self.round_trips += u64::from(std::mem::take(&mut self.descending[self.rungs.len() - 1]));
    }

    pub fn estimate(&self) -> Estimate {
        let (orders, masses) = (self.shares.len(), self.log_masses());
        let at = |stage: Stage| {
            let rung = self.rungs.iter().position(|rung| rung.stage == stage).unwrap_or(0);
            masses[rung * orders..(rung + 1) * orders].to_vec()
        };
        Estimate {
            log_evidence: at(Stage::POSTERIOR),
            log_prior_mass: at(Stage::WEIGHTED_PRIOR),
            draws: self.draws.since(self.rounds[0].first_sweep),
            swap_rates: self.swap_rates(),
            round_trips: self.round_trips,
            proposals: self.proposals,
        }
    }
}
