//! Metropolis–Hastings proposals, shared by the tempered and the nested sampler.

use serde::{Deserialize, Serialize};

use super::Space;
use crate::LN_SQRT_TAU;
use crate::flexknot::KnotBounds;
use crate::random::Random;
use crate::spline::value_at;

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
    /// Along the difference of two earlier points, which follows ridges and leaps between modes.
    Difference,
    /// A death and a birth at once.
    Relocate,
    /// A birth near the current curve, or a death, with equal chance.
    Jump,
}

/// A step is its move's scale times one of these, so that no single scale has to be right.
const SPREAD: [f64; 8] = [0.12, 0.25, 0.45, 0.8, 1.25, 2.2, 4.0, 8.0];

/// The scale of each move, as a fraction of the prior's width.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Scales([f64; Move::Jump as usize + 1]);

impl Default for Scales {
    fn default() -> Self {
        Self([0.1; _])
    }
}

impl Scales {
    #[inline(always)]
    fn draw(&self, kind: Move, random: &mut Random) -> f64 {
        // A new knot may stray from the curve about as far as an old one can step.
        let kind =
            if matches!(kind, Move::Relocate | Move::Jump) { Move::KnotTemperature } else { kind };
        self.0[kind as usize] * SPREAD[random.index(SPREAD.len())]
    }

    /// Nudges a scale toward the one at which about a third of its moves are accepted.
    #[inline(always)]
    pub(super) fn tune(&mut self, kind: Move, accepted: bool, rate: f64) {
        let scale = &mut self.0[kind as usize];
        *scale = (*scale * if accepted { 1.0 + 2.0 * rate } else { 1.0 - rate }).clamp(1e-12, 0.5);
    }
}

/// The moves that apply in `space`, each repeated in proportion to how often it is tried.
pub(super) fn menu(space: &Space, jumps: bool) -> Vec<Move> {
    let knots = usize::from(space.knots.is_some());
    let w: Vec<usize> = std::env::var("MIX")
        .unwrap_or("2,2,2,1,2,4,2,6".into())
        .split(',')
        .map(|x| x.parse().unwrap())
        .collect();
    let shares = [
        (Move::KnotTemperature, w[0] * knots),
        (Move::KnotFrequency, w[1] * knots),
        (Move::Knot, w[2] * knots),
        (Move::Level, w[3] * knots),
        (Move::Smooth, w[4] * knots),
        (Move::Extra, space.extras.min(6)),
        (Move::Difference, w[5]),
        (Move::Relocate, w[6] * knots),
        (Move::Jump, w[7] * usize::from(jumps)),
    ];
    shares.into_iter().flat_map(|(kind, share)| std::iter::repeat_n(kind, share)).collect()
}

/// What a proposal may draw on.
pub(super) struct Proposer<'a> {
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
    pub(super) fn propose(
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
            _ => log_ratio = self.move_knots(kind, (count, scale), random, next)?,
        }
        self.space.contains(next).then_some(log_ratio)
    }

    #[inline(always)]
    fn add_difference(&self, scale: f64, random: &mut Random, next: &mut [f64]) -> Option<()> {
        let available = self.earlier.len().checked_div(next.len()).filter(|&count| count >= 2)?;
        let (a, b) = random.pair(available);
        // The whole difference carries a point from one mode to the matching place in another.
        let factor = if random.index(10) == 0 { 1.0 } else { scale };
        let (a, b) = (&self.earlier[a * next.len()..], &self.earlier[b * next.len()..]);
        next.iter_mut().zip(a.iter().zip(b)).for_each(|(value, (a, b))| *value += factor * (a - b));
        Some(())
    }

    #[inline(always)]
    fn move_knots(
        &self,
        kind: Move,
        (count, scale): (usize, f64),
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
            Move::Relocate if count > 2 => {
                let log_ratio = death(bounds, (count, knot), scale, next);
                return Some(log_ratio + birth(bounds, count - 1, scale, random, next));
            }
            Move::Jump if random.index(2) == 0 => {
                return (count < self.knot_range.1)
                    .then(|| birth(bounds, count, scale, random, next));
            }
            Move::Jump => {
                return (count > self.knot_range.0)
                    .then(|| death(bounds, (count, knot), scale, next));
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
fn death(
    bounds: KnotBounds,
    (count, knot): (usize, usize),
    scale: f64,
    point: &mut Vec<f64>,
) -> f64 {
    let temperature = point.remove(count + knot);
    let frequency = point.remove(knot);
    let step = temperature - birthplace(bounds, count - 1, point, frequency);
    -log_birth_ratio(step / (scale * (bounds.temperature.1 - bounds.temperature.0)), scale)
}
