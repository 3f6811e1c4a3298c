//! Moves that change the knots' frequencies and fit all their temperatures anew.
//!
//! The foreground absorbs much of any curve, so the data hold the temperatures on a thin, tilted
//! sheet that shifts whenever a knot does. These moves land on the sheet, by drawing from the
//! Gaussian that the linearised fit implies, tethered to the current curve.

use super::moves::{Move, Proposer};
use super::{Quadratic, Target};
use crate::LN_SQRT_TAU;
use crate::flexknot::KnotBounds;
use crate::random::Random;
use crate::spline::value_at;

/// How far the temperatures may stray from the current curve, as fractions of the prior's width.
const TETHERS: [f64; 4] = [0.01, 0.03, 0.08, 0.2];

#[derive(Default)]
pub(super) struct Refit {
    fit: Quadratic,
    start: Vec<f64>,
    tether: f64,
}

/// Sets the temperatures of `knots` to the curve of `source`, kept inside the prior.
#[inline(always)]
fn follow(source: &[f64], knots: &mut [f64], bounds: KnotBounds) {
    let (source_x, source_y) = source.split_at(source.len() / 2);
    let (x, y) = knots.split_at_mut(knots.len() / 2);
    let mut next = 0;
    for (&frequency, value) in x.iter().zip(y) {
        while next + 1 < source_x.len() && source_x[next] < frequency {
            next += 1;
        }
        *value = if source_x[next] == frequency {
            source_y[next]
        } else {
            value_at(source_x, source_y, frequency)
                .max(bounds.temperature.0)
                .min(bounds.temperature.1)
        };
    }
}

impl Refit {
    /// Writes a proposal, and returns ln of its prior ratio over its density, or `None` to reject.
    /// `stiffness` is the 1/σ² that the sampler feels at the current point.
    #[inline(always)]
    pub fn forward(
        &mut self,
        target: &mut impl Target,
        (proposer, kind): (&Proposer, Move),
        (current, stiffness): (&[f64], f64),
        random: &mut Random,
        next: &mut Vec<f64>,
    ) -> Option<f64> {
        let (bounds, before) = (proposer.space.knots?, proposer.space.knot_count(current));
        let height = bounds.temperature.1 - bounds.temperature.0;
        proposer.propose_frequencies(kind, current, random, next)?;
        let count = next.len();
        next.resize(2 * count, 0.0);
        follow(&current[..2 * before], next, bounds);
        next.extend_from_slice(&current[2 * before..]);
        self.tether = height * TETHERS[random.index(TETHERS.len())];
        target.linearise(next, &mut self.fit);
        let mut log_density = self.factorise(&next[count..2 * count], stiffness)?;

        let Quadratic { curvature: factor, pull: mean } = &self.fit;
        let y = &mut next[count..2 * count];
        for i in (0..count).rev() {
            let (row, normal) = (&factor[i * count..][..count], random.normal());
            let later: f64 = row[i + 1..].iter().zip(&y[i + 1..]).map(|(a, b)| a * b).sum();
            y[i] = (mean[i] + normal - later) * row[i];
            log_density -= 0.5 * normal * normal;
        }
        let log_prior_ratio =
            if count == before { 0.0 } else { (before as f64 - count as f64) * height.ln() };
        proposer.space.contains(next).then_some(log_prior_ratio - log_density)
    }

    /// ln of the density with which the same move would go back from `proposal` to `current`.
    #[inline(always)]
    pub fn reverse(
        &mut self,
        target: &mut impl Target,
        (proposal, stiffness): (&[f64], f64),
        current: &[f64],
    ) -> Option<f64> {
        let space = target.space();
        let (bounds, count) = (space.knots?, space.knot_count(current));
        self.start.clear();
        self.start.extend_from_slice(current);
        follow(&proposal[..proposal.len() - space.extras], &mut self.start[..2 * count], bounds);
        target.linearise(&self.start, &mut self.fit);
        let start = std::mem::take(&mut self.start);
        let log_peak = self.factorise(&start[count..2 * count], stiffness);
        self.start = start;

        let Quadratic { curvature: factor, pull: mean } = &self.fit;
        let y = &current[count..2 * count];
        let squares = factor.chunks_exact(count).enumerate().map(|(i, row)| {
            let later: f64 = row[i + 1..].iter().zip(&y[i + 1..]).map(|(a, b)| a * b).sum();
            (y[i] / row[i] + later - mean[i]).powi(2)
        });
        Some(log_peak? - 0.5 * squares.sum::<f64>())
    }

    /// Turns the fit into the Gaussian UT ~ N(m, I): the upper triangle U in `curvature`, with its
    /// diagonal inverted, and m in `pull`. Returns ln of the density at the peak.
    #[inline(always)]
    fn factorise(&mut self, start: &[f64], stiffness: f64) -> Option<f64> {
        let Quadratic { curvature, pull } = &mut self.fit;
        let (count, spring) = (start.len(), self.tether.powi(-2));
        curvature.iter_mut().for_each(|entry| *entry *= stiffness);
        for (i, value) in pull.iter_mut().enumerate() {
            curvature[i * count + i] += spring;
            *value = *value * stiffness + spring * start[i];
        }
        let mut volume = 1.0;
        for i in 0..count {
            let (row, below) = curvature[i * count..].split_at_mut(count);
            let scale = row[i].sqrt().recip();
            row[i + 1..].iter_mut().for_each(|entry| *entry *= scale);
            (row[i], pull[i], volume) = (scale, pull[i] * scale, volume * scale / self.tether);
            for (j, line) in (i + 1..count).zip(below.chunks_exact_mut(count)) {
                line[j..]
                    .iter_mut()
                    .zip(&row[j..])
                    .for_each(|(entry, above)| *entry -= row[j] * above);
                pull[j] -= row[j] * pull[i];
            }
        }
        let log_peak = -volume.ln() - count as f64 * (self.tether.ln() + LN_SQRT_TAU);
        log_peak.is_finite().then_some(log_peak)
    }
}
