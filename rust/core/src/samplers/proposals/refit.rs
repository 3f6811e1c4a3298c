//! Moves that change the knots' frequencies and fit all their temperatures anew.
//!
//! The foreground absorbs much of any curve, so the data hold the temperatures on a thin, tilted
//! sheet that shifts whenever a knot does. These moves land on the sheet, by drawing from the
//! Gaussian that the linearised fit implies, regularised toward the current curve.

use super::moves::{Move, Proposer};
use crate::Result;
use crate::model::Target;
use crate::numeric::quadratic::Quadratic;
use crate::numeric::random::Random;
use crate::signal::flexknot::KnotBounds;
use crate::signal::flexknot::spline::value_at;

/// How far the temperatures may stray from the current curve, as fractions of the prior's width.
/// A narrow one keeps the fit linear, and a wide one lets the whole curve adjust.
const REGULARISATION_WIDTHS: [f64; 3] = [0.015, 0.05, 0.15];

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
pub(crate) fn follow(source: &[f64], knots: &mut [f64], bounds: KnotBounds) {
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
    pub fn forward(
        &mut self,
        target: &mut impl Target,
        proposer: &Proposer,
        kind: Move,
        Tempered { point: current, precision }: Tempered,
        random: &mut Random,
        next: &mut Vec<f64>,
    ) -> Result<Option<f64>> {
        let (Some(bounds), Some(log_ratio)) = (
            proposer.space.knots,
            proposer.propose_all_but_temperatures(kind, current, random, next),
        ) else {
            return Ok(None);
        };
        let [before, count] = [current, next].map(|point| proposer.space.knot_count(point));
        let height = bounds.temperature.1 - bounds.temperature.0;
        follow(&current[..2 * before], &mut next[..2 * count], bounds);
        self.regularisation =
            height * REGULARISATION_WIDTHS[random.index(REGULARISATION_WIDTHS.len())];
        if !target.linearise(next, &mut self.fit)? {
            return Ok(None);
        }
        let y = &mut next[count..2 * count];
        let Some(log_peak) = self.fit.factorise(precision, y, self.regularisation) else {
            return Ok(None);
        };
        let log_density = log_peak - 0.5 * self.fit.draw(self.regularisation, random, y);
        let log_prior_ratio =
            if count == before { 0.0 } else { (before as f64 - count as f64) * height.ln() };
        Ok(proposer.space.contains(next).then_some(log_ratio + log_prior_ratio - log_density))
    }

    /// ln of the density with which the same move would go back from `proposal` to `current`.
    pub fn reverse(
        &mut self,
        target: &mut impl Target,
        Tempered { point: proposal, precision }: Tempered,
        current: &[f64],
    ) -> Result<f64> {
        let space = target.space();
        let (Some(bounds), count) = (space.knots, space.knot_count(current)) else {
            return Ok(f64::NEG_INFINITY);
        };
        current.clone_into(&mut self.start);
        follow(&proposal[..proposal.len() - space.extras], &mut self.start[..2 * count], bounds);
        if !target.linearise(&self.start, &mut self.fit)? {
            return Ok(f64::NEG_INFINITY);
        }
        let (temperatures, width) = (count..2 * count, self.regularisation);
        let log_peak = self.fit.factorise(precision, &self.start[temperatures.clone()], width);
        Ok(log_peak.map_or(f64::NEG_INFINITY, |log_peak| {
            log_peak - 0.5 * self.fit.distance(width, &current[temperatures])
        }))
    }
}
