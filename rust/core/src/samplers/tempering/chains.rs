//! The coupled chains of one replica: sweeps and swaps, with adaptation between rounds.

use serde::{Deserialize, Serialize};

use super::ladder::{Rung, respace};
use super::tally::{Cell, Passage, Tally, log_masses};
use super::walker::{Stage, Step};
use super::{Estimate, Settings};
use crate::Result;
use crate::random::Random;
use crate::samplers::moves::{Move, Proposer};
use crate::samplers::{Space, Target, log_add};

const FIRST_ROUND: u64 = 128;
/// Until this sweep the ladder and the step sizes are tuned.
const TUNING_SWEEPS: u64 = 1024;
/// Rounds that began in this first part of the run so far are dropped as warm-up.
const WARMUP_FRACTION: f64 = 0.12;
const ARCHIVE_SIZE: usize = 32;
const MOST_DRAWS: usize = 8192;
/// Below this rate of swaps, the ladder is laid anew however late it is.
const LOWEST_SWAP_RATE: f64 = 0.1;

#[derive(Serialize, Deserialize)]
pub(super) struct Chains {
    settings: Settings,
    rungs: Vec<Rung>,
    /// The rounds that count toward the estimate; the last is under way.
    rounds: Vec<Tally>,
    /// For each cell, a uniform sample of this round's points, and how many were offered.
    gathered: Vec<(Vec<f64>, usize)>,
    pub sweeps: u64,
    pub proposals: u64,
    /// The posterior rung's point at every `draw_stride`-th sweep.
    draws: Vec<(u64, Vec<f64>)>,
    draw_stride: u64,
    /// For each rung, whether its walker was at the prior more recently than at the posterior.
    descending: Vec<bool>,
    round_trips: u64,
}

fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |x| x.parse().unwrap())
}

impl Chains {
    pub fn new(settings: Settings, rungs: Vec<Rung>) -> Self {
        let mut chains = Self {
            settings,
            descending: vec![false; rungs.len()],
            rungs,
            rounds: Vec::new(),
            gathered: Vec::new(),
            sweeps: 0,
            proposals: 0,
            draws: Vec::new(),
            draw_stride: 1,
            round_trips: 0,
        };
        chains.begin_round();
        chains
    }

    fn orders(&self) -> usize {
        self.settings.knot_range.1 - self.settings.knot_range.0 + 1
    }

    /// ln of the share of time that each N should get: part spread evenly, so that improbable N
    /// are measured, and the rest where the posterior is.
    fn log_shares(&self) -> Vec<f64> {
        let even = knob("EVEN", 0.5);
        let softened: Vec<f64> = self.rungs[self.rungs.len() - 1]
            .log_mass
            .iter()
            .map(|z| knob("SOFT", 0.5) * z)
            .collect();
        let total = softened.iter().copied().fold(f64::NEG_INFINITY, log_add);
        softened
            .iter()
            .map(|z| (even / softened.len() as f64 + (1.0 - even) * (z - total).exp()).ln())
            .collect()
    }

    fn begin_round(&mut self) {
        let shares = self.log_shares();
        let bias: Vec<f64> = self
            .rungs
            .iter()
            .flat_map(|rung| shares.iter().zip(&rung.log_mass).map(|(s, z)| s - z))
            .collect();
        self.gathered = vec![(Vec::new(), 0); bias.len()];
        self.rounds.push(Tally {
            first_sweep: self.sweeps,
            cells: vec![Cell::default(); bias.len()],
            swaps: vec![Passage::default(); self.rungs.len() - 1],
            bias,
        });
    }

    fn log_masses(&self) -> Vec<f64> {
        let guess: Vec<f64> = self.rungs.iter().flat_map(|rung| &rung.log_mass).copied().collect();
        log_masses(&self.rounds, &guess, self.orders())
    }

    fn swap_rates(&self) -> Vec<f64> {
        let longest =
            self.rounds.iter().max_by(|a, b| a.swaps[0].tries.total_cmp(&b.swaps[0].tries));
        longest.into_iter().flat_map(|round| &round.swaps).map(|swaps| swaps.rate()).collect()
    }

    fn end_round(&mut self) {
        let (orders, masses) = (self.orders(), self.log_masses());
        for (cell, (points, offered)) in std::mem::take(&mut self.gathered).into_iter().enumerate()
        {
            let rung = &mut self.rungs[cell / orders];
            rung.log_mass[cell % orders] = masses[cell];
            if offered >= ARCHIVE_SIZE {
                rung.archive[cell % orders] = points;
            }
        }
        let rates = self.swap_rates();
        // The first gap is left out: what a bounded prior excludes outright, no rung can bridge.
        let blocked = rates.iter().skip(1).any(|&rate| rate < LOWEST_SWAP_RATE);
        if self.sweeps <= TUNING_SWEEPS || blocked {
            self.rungs =
                respace(&self.rungs, &rates.iter().map(|rate| 1.0 - rate).collect::<Vec<_>>());
            self.descending = vec![false; self.rungs.len()];
            self.rounds.clear();
        }
        self.rounds
            .retain(|round| round.first_sweep as f64 >= WARMUP_FRACTION * self.sweeps as f64);
        self.begin_round();
    }

    /// Moves every chain, then offers swaps between every other pair of rungs.
    pub fn sweep(
        &mut self,
        target: &mut impl Target,
        space: &Space,
        moves: &[Move],
        random: &mut Random,
        trial: &mut Vec<f64>,
    ) -> Result<()> {
        let first_sweep = self.rounds[self.rounds.len() - 1].first_sweep;
        if self.sweeps >= (2 * first_sweep).max(FIRST_ROUND) {
            self.end_round();
        }
        self.redraw_prior(target, random)?;
        for index in 1..self.rungs.len() {
            self.move_chain(index, target, (space, moves), random, trial)?;
        }
        self.swap(space, random);
        if self.sweeps.is_multiple_of(self.draw_stride) {
            self.keep_draw();
        }
        self.sweeps += 1;
        Ok(())
    }

    fn redraw_prior(&mut self, target: &mut impl Target, random: &mut Random) -> Result<()> {
        let shares = &self.rounds[self.rounds.len() - 1].bias[..self.orders()];
        let mut position = random.uniform();
        let order = shares[..shares.len() - 1]
            .iter()
            .take_while(|share| {
                position -= share.exp();
                position >= 0.0
            })
            .count();
        self.rungs[0].walker.redraw(target, self.settings.knot_range.0 + order, random)
    }

    #[inline(always)]
    fn move_chain(
        &mut self,
        index: usize,
        target: &mut impl Target,
        (space, moves): (&Space, &[Move]),
        random: &mut Random,
        trial: &mut Vec<f64>,
    ) -> Result<()> {
        let (orders, knot_range) = (self.orders(), self.settings.knot_range);
        let [.., round] = &mut self.rounds[..] else {
            return Ok(());
        };
        let Rung { stage, walker, scales, archive, .. } = &mut self.rungs[index];
        let row = index * orders..(index + 1) * orders;
        let (bias, cells) = (&round.bias[row.clone()], &mut round.cells[row.clone()]);
        for _ in 0..self.settings.moves_per_sweep {
            let (kind, order) =
                (moves[random.index(moves.len())], walker.order(space, knot_range.0));
            let proposer = Proposer { space, scales, earlier: &archive[order], knot_range };
            let accepted = walker.step(
                target,
                &Step { stage: *stage, proposer, bias },
                kind,
                random,
                trial,
            )?;
            if kind == Move::Jump {
                let reached = walker.order(space, knot_range.0);
                cells[order].birth.record(f64::from(reached > order));
                cells[order].death.record(f64::from(reached < order));
            } else if self.sweeps < 4 * TUNING_SWEEPS {
                scales.tune(kind, accepted, 1.0 / (100 + self.sweeps / 2) as f64);
            }
        }
        self.proposals += self.settings.moves_per_sweep as u64;

        let (points, offered) = &mut self.gathered[row.start + walker.order(space, knot_range.0)];
        *offered += 1;
        if *offered <= ARCHIVE_SIZE {
            points.extend_from_slice(&walker.point);
        } else {
            let start = random.index(*offered) * walker.point.len();
            if let Some(slot) = points.get_mut(start..start + walker.point.len()) {
                slot.copy_from_slice(&walker.point);
            }
        }
        Ok(())
    }

    fn swap(&mut self, space: &Space, random: &mut Random) {
        let (orders, fewest) = (self.orders(), self.settings.knot_range.0);
        let [.., Tally { bias, cells, swaps, .. }] = &mut self.rounds[..] else {
            return;
        };
        for index in (self.sweeps as usize % 2..self.rungs.len() - 1).step_by(2) {
            let [hot, cold, ..] = &mut self.rungs[index..] else {
                continue;
            };
            // How much likelier each walker is at the colder rung than at the hotter one.
            let [(hot_cell, hot_gain), (cold_cell, cold_gain)] =
                [&hot.walker, &cold.walker].map(|walker| {
                    let cell = index * orders + walker.order(space, fewest);
                    let gain = walker.log_density(cold.stage) - walker.log_density(hot.stage);
                    (cell, gain + bias[cell + orders] - bias[cell])
                });
            cells[hot_cell].colder.record(1.0 / (1.0 + (-hot_gain).exp()));
            cells[cold_cell + orders].hotter.record(1.0 / (1.0 + cold_gain.exp()));
            let accepted = random.log_uniform() < hot_gain - cold_gain;
            swaps[index].record(f64::from(accepted));
            if accepted {
                std::mem::swap(&mut hot.walker, &mut cold.walker);
                self.descending.swap(index, index + 1);
            }
        }
        self.descending[0] = true;
        self.round_trips += u64::from(std::mem::take(&mut self.descending[self.rungs.len() - 1]));
    }

    fn keep_draw(&mut self) {
        self.draws.push((self.sweeps, self.rungs[self.rungs.len() - 1].walker.point.clone()));
        if self.draws.len() >= MOST_DRAWS {
            self.draw_stride *= 2;
            self.draws.retain(|(sweep, _)| sweep.is_multiple_of(self.draw_stride));
        }
    }

    pub fn estimate(&self) -> Estimate {
        let (orders, masses) = (self.orders(), self.log_masses());
        let at = |stage: Stage| {
            let rung = self.rungs.iter().position(|rung| rung.stage == stage).unwrap_or(0);
            masses[rung * orders..(rung + 1) * orders].to_vec()
        };
        let kept = self.draws.iter().filter(|(sweep, _)| *sweep >= self.rounds[0].first_sweep);
        Estimate {
            log_evidence: at(Stage::POSTERIOR),
            log_prior_mass: at(Stage::WEIGHTED_PRIOR),
            draws: kept.map(|(_, point)| point.clone()).collect(),
            swap_rates: self.swap_rates(),
            round_trips: self.round_trips,
            proposals: self.proposals,
        }
    }
}
