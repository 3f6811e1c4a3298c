//! Moves that change the knots' frequencies and fit all their temperatures anew.
//!
//! The foreground absorbs much of any curve, so the data hold the temperatures on a thin, tilted
//! sheet that shifts whenever a knot does. These moves land on the sheet, by drawing from the
//! Gaussian that the linearised fit implies, regularised toward the current curve.

use super::moves::{Move, Proposer};
use crate::model::Target;
use crate::numeric::quadratic::Quadratic;
use crate::numeric::random::Random;
use crate::signal::flexknot::KnotBounds;
use crate::signal::flexknot::spline::value_at;

/// How far the temperatures may stray from the current curve, as fractions of the prior's width.
const REGULARISATION_WIDTHS: [f64; 4] = [0.01, 0.03, 0.08, 0.2];

/// A point, with the 1/σ² that the sampler feels there.
pub(crate) struct Tempered<'a> {
    pub point: &'a [f64],
    pub precision: f64,
}

#[derive(Default)]
pub(crate) struct Refit {
    fit: Quadratic,
    start: Vec<f64>,
    regularisation: f64,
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
    #[inline(always)]
    pub fn forward(
        &mut self,
        target: &mut impl Target,
        proposer: &Proposer,
        kind: Move,
        Tempered { point: current, precision }: Tempered,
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
        self.regularisation =
            height * REGULARISATION_WIDTHS[random.index(REGULARISATION_WIDTHS.len())];
        target.linearise(next, &mut self.fit);
        let y = &mut next[count..2 * count];
        let log_peak = self.fit.factorise(precision, y, self.regularisation)?;
        let log_density = log_peak - 0.5 * self.fit.draw(self.regularisation, random, y);
        let log_prior_ratio =
            if count == before { 0.0 } else { (before as f64 - count as f64) * height.ln() };
        proposer.space.contains(next).then_some(log_prior_ratio - log_density)
    }

    /// ln of the density with which the same move would go back from `proposal` to `current`.
    #[inline(always)]
    pub fn reverse(
        &mut self,
        target: &mut impl Target,
        Tempered { point: proposal, precision }: Tempered,
        current: &[f64],
    ) -> Option<f64> {
        let space = target.space();
        let (bounds, count) = (space.knots?, space.knot_count(current));
        self.start.clear();
        self.start.extend_from_slice(current);
        follow(&proposal[..proposal.len() - space.extras], &mut self.start[..2 * count], bounds);
        target.linearise(&self.start, &mut self.fit);
        let log_peak =
            self.fit.factorise(precision, &self.start[count..2 * count], self.regularisation)?;
        Some(log_peak - 0.5 * self.fit.distance(self.regularisation, &current[count..2 * count]))
    }
}
