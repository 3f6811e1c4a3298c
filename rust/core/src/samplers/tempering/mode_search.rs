//! The second part of warm-up: optimisers find the modes of each number of knots.

use serde::{Deserialize, Serialize};

use super::independence::FixedKnotChain;
use super::ladder::Rung;
use super::walker::{Context, Stage, Walker};
use crate::Result;
use crate::model::Target;
use crate::samplers::log_add;
use crate::samplers::proposals::local_fit::descend;
use crate::samplers::proposals::mixture::Mixture;

/// An N fits well if its annealed ln Z is this near the best.
const GOOD_FIT: f64 = 3.0;
const OPTIMISER_STARTS: usize = 200;
/// A mixture grows in steps: of some draws from it, the heaviest few get Gaussians too.
const GROWTH_STEPS: usize = 5;
const IMPORTANCE_DRAWS: usize = 1000;
const ADDITIONS: usize = 64;

#[derive(Serialize, Deserialize)]
pub(super) struct ModeSearch {
    pub rungs: Vec<Rung>,
    pub fixed_chains: Vec<FixedKnotChain>,
    /// How many numbers of knots are still to be searched; the largest goes first.
    remaining: usize,
    /// Where this one's optimisers have ended, with ln(L·w) there.
    reached: Vec<(f64, Vec<f64>)>,
}

/// A draw from a mixture, with ln of the prior mass that it stands for.
struct WeightedDraw(Walker, f64);

impl WeightedDraw {
    fn log_mass(&self, stage: Stage) -> f64 {
        self.0.log_density(stage) + self.1
    }
}

impl ModeSearch {
    pub fn new(rungs: Vec<Rung>) -> Self {
        // The search stops at the first N that fits well. Beyond it spare knots roam so freely that
        // no mixture covers them, while births and deaths serve.
        let evidences = &rungs[rungs.len() - 1].log_mass;
        let best = evidences.iter().copied().fold(f64::MIN, f64::max);
        let remaining =
            1 + evidences.iter().position(|&value| value > best - GOOD_FIT).unwrap_or(0);
        Self { remaining, rungs, fixed_chains: Vec::new(), reached: Vec::new() }
    }

    /// Runs one optimiser start, and returns whether the search is complete.
    pub fn step(&mut self, context: &mut Context<impl Target>) -> Result<bool> {
        if !context.target.has_residuals() || self.remaining == 0 {
            return Ok(true);
        }
        let order = self.remaining - 1;
        let start = self.starting_point(context, context.knot_range.0 + order);
        self.reached.push(descend(context.target, start)?);
        if self.reached.len() == OPTIMISER_STARTS {
            match self.start_chain(context, order)? {
                Some(chain) => self.fixed_chains.insert(0, chain),
                // The fixed_chains must run from the fewest knots up without a gap.
                None => self.fixed_chains.clear(),
            }
            self.remaining -= 1;
        }
        Ok(false)
    }

    /// Every other start is a mode with one more knot, less one of its knots.
    fn starting_point(&self, context: &mut Context<impl Target>, knots: usize) -> Vec<f64> {
        let mut point = Vec::new();
        if let Some(chain) =
            self.fixed_chains.first().filter(|_| self.reached.len().is_multiple_of(2))
        {
            chain.mixture.draw(context.random, &mut point);
            let knot = context.random.index(knots + 1);
            point.remove(knots + 1 + knot);
            point.remove(knot);
            context.space.confine(&mut point);
            if context.space.contains(&point) {
                return point;
            }
        }
        context.space.draw(knots, context.random, &mut point);
        // Wild extrapolation would hold the optimiser, so it starts from a gentle curve.
        if let Some(bounds) = context.space.knots {
            let middle = 0.5 * (bounds.temperature.0 + bounds.temperature.1);
            point[knots..2 * knots].iter_mut().for_each(|y| *y = middle + 0.3 * (*y - middle));
        }
        point
    }

    fn start_chain(
        &mut self,
        context: &mut Context<impl Target>,
        order: usize,
    ) -> Result<Option<FixedKnotChain>> {
        let length = self.reached[0].1.len();
        let mut mixture = Mixture::of_modes(context.target, std::mem::take(&mut self.reached))?;
        let annealed = &self.rungs[self.rungs.len() - 1].archive[order];
        mixture.extend(context.target, annealed.chunks_exact(length).step_by(4))?;
        let mut ranked = Vec::new();
        for _ in 0..GROWTH_STEPS {
            // Ranking by weight times Gumbel noise samples by weight, without replacement.
            ranked = importance_sample(context, &mixture)?
                .into_iter()
                .map(|draw| {
                    (draw.log_mass(Stage::POSTERIOR) - (-context.random.log_uniform()).ln(), draw)
                })
                .collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            mixture.extend(
                context.target,
                ranked.iter().take(ADDITIONS).map(|(_, s)| &s.0.point[..]),
            )?;
        }
        // The masses are at least what the mixture holds. Too low a guess would give this number of
        // knots so high a bias weight that it crowded out the others.
        for rung in self.rungs.iter_mut().filter(|rung| rung.stage.likelihood_power() > 0.0) {
            let terms = ranked.iter().map(|(_, draw)| draw.log_mass(rung.stage));
            rung.log_mass[order] = rung.log_mass[order].max(terms.fold(f64::NEG_INFINITY, log_add));
        }
        Ok(ranked
            .into_iter()
            .next()
            .map(|(_, WeightedDraw(state, _))| FixedKnotChain { mixture, state }))
    }
}

/// The possible ones among some draws from `mixture`.
fn importance_sample(
    context: &mut Context<impl Target>,
    mixture: &Mixture,
) -> Result<Vec<WeightedDraw>> {
    let mut draws = Vec::new();
    for _ in 0..if mixture.is_empty() { 0 } else { IMPORTANCE_DRAWS } {
        let bound = mixture.draw(context.random, &mut context.trial);
        if context.space.contains(&context.trial) {
            let log_volume = context.space.log_prior(&context.trial)
                - mixture.log_density(&context.trial).max(bound);
            let mut walker = Walker::default();
            walker.place(context)?;
            if walker.log_density(Stage::POSTERIOR).is_finite() {
                draws.push(WeightedDraw(walker, log_volume - (IMPORTANCE_DRAWS as f64).ln()));
            }
        }
    }
    Ok(draws)
}
