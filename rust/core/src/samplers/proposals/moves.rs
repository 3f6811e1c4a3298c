//! Local moves of the knots and the other parameters.

use serde::{Deserialize, Serialize};

use crate::LN_SQRT_TAU;
use crate::model::Space;
use crate::numeric::random::Random;
use crate::signal::flexknot::KnotBounds;
use crate::signal::flexknot::spline::value_at;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    KnotTemperature,
    KnotFrequency,
    /// One knot, in both coordinates.
    Knot,
    /// All knots up or down.
    Level,
    /// All knots along a curve that the foreground absorbs.
    Smooth,
    /// One of the parameters that are not knots.
    Extra,
    /// Along the difference of two earlier points, which follows ridges and jumps between modes.
    Difference,
    /// A birth near the current curve, or a death, with equal chance.
    Jump,
    /// The moves from here on change frequencies, and then refit every temperature: one knot steps,
    RefitStep,
    /// one knot goes anywhere,
    RefitRelocate,
    /// or one is born or dies.
    RefitJump,
}

impl Move {
    #[inline(always)]
    pub(crate) fn refits(self) -> bool {
        self as usize >= Self::RefitStep as usize
    }

    #[inline(always)]
    pub(crate) fn jumps(self) -> bool {
        matches!(self, Self::Jump | Self::RefitJump)
    }
}

/// A step is its move's scale times one of these, so that no single scale has to be right.
const SPREAD: [f64; 8] = [0.12, 0.25, 0.45, 0.8, 1.25, 2.2, 4.0, 8.0];

/// The scale of each move, as a fraction of the prior's width.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scales([f64; Move::RefitJump as usize + 1]);

impl Default for Scales {
    fn default() -> Self {
        Self([0.1; _])
    }
}

impl Scales {
    #[inline(always)]
    fn draw(&self, kind: Move, random: &mut Random) -> f64 {
        // A new knot may stray from the curve about as far as an old one can step.
        let kind = if kind == Move::Jump { Move::KnotTemperature } else { kind };
        self.0[kind as usize] * SPREAD[random.index(SPREAD.len())]
    }

    /// Nudges a scale toward the one at which about a third of its moves are accepted.
    #[inline(always)]
    pub(crate) fn tune(&mut self, kind: Move, accepted: bool, rate: f64) {
        let scale = &mut self.0[kind as usize];
        *scale = (*scale * if accepted { 1.0 + 2.0 * rate } else { 1.0 - rate }).clamp(1e-12, 0.5);
    }
}

/// The moves that apply in `space`, each repeated in proportion to how often it is tried.
pub(crate) fn menu(space: &Space, jumps: bool) -> Vec<Move> {
    let knots = usize::from(space.knots.is_some());
    let refits = usize::from(space.linearisable);
    let jumps = usize::from(jumps);
    let shares = [
        (Move::KnotTemperature, 2 * knots),
        (Move::KnotFrequency, 2 * knots),
        (Move::Knot, 2 * knots),
        (Move::Level, knots),
        (Move::Smooth, 2 * knots),
        (Move::Extra, space.extras.min(6)),
        (Move::Difference, 4),
        (Move::Jump, (8 - 5 * refits) * jumps),
        (Move::RefitStep, refits),
        (Move::RefitRelocate, 2 * refits),
        (Move::RefitJump, 4 * refits * jumps),
    ];
    shares.into_iter().flat_map(|(kind, share)| std::iter::repeat_n(kind, share)).collect()
}

/// What a proposal may draw on.
pub(crate) struct Proposer<'a> {
    pub space: &'a Space,
    pub scales: &'a Scales,
    /// Points of the current one's length, one after another, that do not depend on it.
    pub earlier: &'a [f64],
    /// The fewest and most knots.
    pub knot_range: (usize, usize),
}

impl Proposer<'_> {
    /// Writes a proposal, and returns ln of its prior and proposal ratio, or `None` to reject it.
    #[inline(always)]
    pub(crate) fn propose(
        &self,
        kind: Move,
        current: &[f64],
        random: &mut Random,
        next: &mut Vec<f64>,
    ) -> Option<f64> {
        next.clear();
        next.extend_from_slice(current);
        let scale = self.scales.draw(kind, random);
        let count = self.space.knot_count(current);
        let mut log_ratio = 0.0;
        match kind {
            Move::Extra => {
                next[2 * count + random.index(self.space.extras)] += scale * random.normal()
            }
            Move::Difference => self.add_difference(scale, random, next)?,
            _ => log_ratio = self.move_knots(kind, count, scale, random, next)?,
        }
        self.space.contains(next).then_some(log_ratio)
    }

    /// Writes the new, ascending frequencies of a refitting move. Their prior and proposal
    /// densities cancel, in a birth or a death too.
    #[inline(always)]
    pub(crate) fn propose_frequencies(
        &self,
        kind: Move,
        current: &[f64],
        random: &mut Random,
        next: &mut Vec<f64>,
    ) -> Option<()> {
        let (count, (low, high)) = (self.space.knot_count(current), self.space.knots?.frequency);
        next.clear();
        next.extend_from_slice(&current[..count]);
        let (scale, knot) = (self.scales.draw(kind, random), random.index(count));
        match kind {
            Move::RefitStep => next[knot] += scale * (high - low) * random.normal(),
            Move::RefitRelocate => next[knot] = low + (high - low) * random.uniform(),
            _ if random.index(2) == 0 => next.push(low + (high - low) * random.uniform()),
            _ => _ = next.remove(knot),
        }
        next.sort_unstable_by(f64::total_cmp);
        let allowed = (self.knot_range.0..=self.knot_range.1).contains(&next.len());
        let ascending = next.windows(2).all(|pair| pair[0] < pair[1]);
        (allowed && ascending && next[0] >= low && next[next.len() - 1] <= high).then_some(())
    }

    #[inline(always)]
    fn add_difference(&self, scale: f64, random: &mut Random, next: &mut [f64]) -> Option<()> {
        let length = next.len();
        let available = self.earlier.len().checked_div(length).filter(|&count| count >= 2)?;
        let (a, b) = random.pair(available);
        // The whole difference carries a point from one mode to the matching place in another.
        let factor = if random.index(10) == 0 { 1.0 } else { scale };
        let (a, b) = (&self.earlier[a * length..], &self.earlier[b * length..]);
        next.iter_mut().zip(a.iter().zip(b)).for_each(|(value, (a, b))| *value += factor * (a - b));
        Some(())
    }

    #[inline(always)]
    fn move_knots(
        &self,
        kind: Move,
        count: usize,
        scale: f64,
        random: &mut Random,
        next: &mut Vec<f64>,
    ) -> Option<f64> {
        let bounds = self.space.knots?;
        let (low, high) = bounds.frequency;
        let height = bounds.temperature.1 - bounds.temperature.0;
        let (x, y) = next[..2 * count].split_at_mut(count);
        let knot = random.index(count);
        match kind {
            Move::KnotTemperature => y[knot] += scale * height * random.normal(),
            Move::KnotFrequency => x[knot] += scale * (high - low) * random.normal(),
            Move::Knot => {
                x[knot] += scale * (high - low) * random.normal();
                y[knot] += scale * height * random.normal();
            }
            Move::Level => {
                let step = scale * height * random.normal();
                y.iter_mut().for_each(|value| *value += step);
            }
            Move::Smooth => {
                let curve =
                    self.space.smooth_curves.get(random.index(self.space.smooth_curves.len()))?;
                let (step, per_mhz) =
                    (scale * height * random.normal(), curve.len() as f64 / (high - low));
                for (value, x) in y.iter_mut().zip(&*x) {
                    *value +=
                        step * curve[(((x - low) * per_mhz) as u32 as usize).min(curve.len() - 1)];
                }
            }
            Move::Jump if random.index(2) == 0 => {
                return (count < self.knot_range.1)
                    .then(|| birth(bounds, count, scale, random, next));
            }
            Move::Jump => {
                return (count > self.knot_range.0)
                    .then(|| death(bounds, count, knot, scale, next));
            }
            _ => return None,
        }
        Some(0.0)
    }
}

/// Where a knot born at `frequency` is centred: on the curve, kept inside the prior.
#[inline(always)]
fn birthplace(bounds: KnotBounds, count: usize, point: &[f64], frequency: f64) -> f64 {
    let value = value_at(&point[..count], &point[count..2 * count], frequency);
    value.max(bounds.temperature.0).min(bounds.temperature.1)
}

/// ln of the uniform prior over the normal proposal of a new knot's temperature. The frequency's
/// density cancels against the sorted prior's and the choice of which knot would die.
#[inline(always)]
fn log_birth_ratio(deviation: f64, scale: f64) -> f64 {
    0.5 * deviation * deviation + scale.ln() + LN_SQRT_TAU
}

#[inline(always)]
fn birth(
    bounds: KnotBounds,
    count: usize,
    scale: f64,
    random: &mut Random,
    point: &mut Vec<f64>,
) -> f64 {
    let frequency =
        bounds.frequency.0 + (bounds.frequency.1 - bounds.frequency.0) * random.uniform();
    let deviation = random.normal();
    let step = deviation * scale * (bounds.temperature.1 - bounds.temperature.0);
    let temperature = birthplace(bounds, count, point, frequency) + step;
    let place = point[..count].iter().filter(|&&x| x < frequency).count();
    point.insert(count + place, temperature);
    point.insert(place, frequency);
    log_birth_ratio(deviation, scale)
}

#[inline(always)]
fn death(bounds: KnotBounds, count: usize, knot: usize, scale: f64, point: &mut Vec<f64>) -> f64 {
    let temperature = point.remove(count + knot);
    let frequency = point.remove(knot);
    let step = temperature - birthplace(bounds, count - 1, point, frequency);
    -log_birth_ratio(step / (scale * (bounds.temperature.1 - bounds.temperature.0)), scale)
}
