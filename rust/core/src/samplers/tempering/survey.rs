//! The second part of warm-up: scouts chart the modes of each number of knots.

use serde::{Deserialize, Serialize};

use super::ladder::Rung;
use super::summit::Camp;
use super::walker::{Kit, Stage, Walker};
use crate::Result;
use crate::samplers::atlas::Atlas;
use crate::samplers::local_fit::descend;
use crate::samplers::{Target, log_add};

/// An N fits well if its annealed ln Z is this near the best.
const GOOD_FIT: f64 = 3.0;
const SCOUTS: usize = 200;
/// An atlas grows in steps: of some draws from it, the heaviest few get Gaussians too.
const GROWTH_STEPS: usize = 5;
const SOUNDINGS: usize = 1000;
const ADDITIONS: usize = 64;

#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    pub rungs: Vec<Rung>,
    pub camps: Vec<Camp>,
    /// How many numbers of knots are still to be charted; the largest goes first.
    remaining: usize,
    /// Where this one's scouts have ended, with ln(L·w) there.
    reached: Vec<(f64, Vec<f64>)>,
}

/// A draw from an atlas, with ln of the prior mass that it stands for.
struct Sounding(Walker, f64);

impl Sounding {
    fn log_mass(&self, stage: Stage) -> f64 {
        self.0.log_density(stage) + self.1
    }
}

impl Survey {
    pub fn new(rungs: Vec<Rung>) -> Self {
        // Charting stops at the first N that fits well. Beyond it spare knots roam so freely that
        // no mixture covers them, while births and deaths serve.
        let evidences = &rungs[rungs.len() - 1].log_mass;
        let best = evidences.iter().copied().fold(f64::MIN, f64::max);
        let remaining =
            1 + evidences.iter().position(|&value| value > best - GOOD_FIT).unwrap_or(0);
        Self { remaining, rungs, camps: Vec::new(), reached: Vec::new() }
    }

    /// Sends one scout, and returns whether the survey is complete.
    pub fn step(&mut self, kit: &mut Kit<impl Target>) -> Result<bool> {
        if !kit.target.has_residuals() || self.remaining == 0 {
            return Ok(true);
        }
        let order = self.remaining - 1;
        let start = self.starting_point(kit, kit.knot_range.0 + order);
        self.reached.push(descend(kit.target, start)?);
        if self.reached.len() == SCOUTS {
            match self.pitch_camp(kit, order)? {
                Some(camp) => self.camps.insert(0, camp),
                // The camps must run from the fewest knots up without a gap.
                None => self.camps.clear(),
            }
            self.remaining -= 1;
        }
        Ok(false)
    }

    /// Every other scout sets out from a mode with one more knot, less one of its knots.
    fn starting_point(&self, kit: &mut Kit<impl Target>, knots: usize) -> Vec<f64> {
        let mut point = Vec::new();
        if let Some(camp) = self.camps.first().filter(|_| self.reached.len().is_multiple_of(2)) {
            camp.atlas.draw(kit.random, &mut point);
            let knot = kit.random.index(knots + 1);
            point.remove(knots + 1 + knot);
            point.remove(knot);
            kit.space.confine(&mut point);
            if kit.space.contains(&point) {
                return point;
            }
        }
        kit.space.draw(knots, kit.random, &mut point);
        // Wild extrapolation would hold a scout at the start, so it sets out from a gentle curve.
        if let Some(bounds) = kit.space.knots {
            let middle = 0.5 * (bounds.temperature.0 + bounds.temperature.1);
            point[knots..2 * knots].iter_mut().for_each(|y| *y = middle + 0.3 * (*y - middle));
        }
        point
    }

    fn pitch_camp(&mut self, kit: &mut Kit<impl Target>, order: usize) -> Result<Option<Camp>> {
        let length = self.reached[0].1.len();
        let mut atlas = Atlas::of_landmarks(kit.target, std::mem::take(&mut self.reached))?;
        let annealed = &self.rungs[self.rungs.len() - 1].archive[order];
        atlas.extend(kit.target, annealed.chunks_exact(length).step_by(4))?;
        let mut ranked = Vec::new();
        for _ in 0..GROWTH_STEPS {
            // Ranking by weight times Gumbel noise samples by weight, without replacement.
            ranked = sound(kit, &atlas)?
                .into_iter()
                .map(|sounding| {
                    (
                        sounding.log_mass(Stage::POSTERIOR) - (-kit.random.log_uniform()).ln(),
                        sounding,
                    )
                })
                .collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            atlas.extend(kit.target, ranked.iter().take(ADDITIONS).map(|(_, s)| &s.0.point[..]))?;
        }
        // The masses are at least what the atlas holds. Too low a guess would give this number of
        // knots so high a bias weight that it crowded out the others.
        for rung in self.rungs.iter_mut().filter(|rung| rung.stage.likelihood_power() > 0.0) {
            let terms = ranked.iter().map(|(_, sounding)| sounding.log_mass(rung.stage));
            rung.log_mass[order] = rung.log_mass[order].max(terms.fold(f64::NEG_INFINITY, log_add));
        }
        Ok(ranked.into_iter().next().map(|(_, Sounding(resident, _))| Camp { atlas, resident }))
    }
}

/// The possible ones among some draws from `atlas`.
fn sound(kit: &mut Kit<impl Target>, atlas: &Atlas) -> Result<Vec<Sounding>> {
    let mut soundings = Vec::new();
    for _ in 0..if atlas.is_empty() { 0 } else { SOUNDINGS } {
        let bound = atlas.draw(kit.random, &mut kit.trial);
        if kit.space.contains(&kit.trial) {
            let log_volume =
                kit.space.log_prior(&kit.trial) - atlas.log_density(&kit.trial).max(bound);
            let mut walker = Walker::default();
            walker.place(kit)?;
            if walker.log_density(Stage::POSTERIOR).is_finite() {
                soundings.push(Sounding(walker, log_volume - (SOUNDINGS as f64).ln()));
            }
        }
    }
    Ok(soundings)
}
