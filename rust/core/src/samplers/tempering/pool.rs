//! What a group of replicas has found, and the mixture proposals that they all make of it.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::mode_search::{keep_best, with_images};
use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;
use crate::samplers::proposals::mixture::{Auxiliary, Mixture};
use crate::samplers::proposals::optimise::Mode;

/// A larger mixture covers little more, and its density would take most of the time.
const MOST_DRAWS: usize = 2048;

/// What is known of the posterior at one number of knots.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Findings {
    /// The heaviest first.
    pub modes: Vec<Mode>,
    pub draws: Vec<Vec<f64>>,
}

/// One replica's findings in a round, from the fewest knots up.
#[derive(Serialize, Deserialize)]
pub struct Contribution(pub(super) Vec<Findings>);

/// Its mixtures follow from the contributions alone, so they are made where and when first needed.
pub struct Pool {
    contributions: Vec<Contribution>,
    fitted: OnceLock<Vec<Fitted>>,
}

pub(super) struct Fitted {
    pub modes: Vec<Mode>,
    pub mixture: Option<Mixture>,
}

/// Draws about the modes at one number of knots. Those that fell outside the prior are left out.
#[derive(Default)]
pub struct Weighed {
    pub points: Vec<f64>,
    /// ln(L·w).
    pub log_targets: Vec<f64>,
    /// The weights sum to an estimate of the evidence that those modes hold.
    pub log_weights: Vec<f64>,
}

impl Pool {
    pub fn new(contributions: Vec<Contribution>) -> Self {
        Self { contributions, fitted: OnceLock::new() }
    }

    /// From the fewest knots up; empty if nothing was contributed.
    pub(super) fn fitted(&self, target: &mut impl Target) -> Result<&[Fitted]> {
        if let Some(fitted) = self.fitted.get() {
            return Ok(fitted);
        }
        // No lock is held meanwhile, since a user's function may be waiting for Python's.
        let orders = self.contributions.iter().map(|own| own.0.len()).min().unwrap_or(0);
        let fitted = (0..orders).map(|order| self.fit(target, order)).collect::<Result<_>>()?;
        Ok(self.fitted.get_or_init(|| fitted))
    }

    /// Importance sampling about the modes alone, whose rough ln mass exceeds `lightest`.
    pub fn weigh_modes(
        &self,
        target: &mut impl Target,
        (order, lightest): (usize, f64),
        count: usize,
        random: &mut Random,
    ) -> Result<Weighed> {
        let (modes, mut weighed) = (self.modes(target, order, lightest)?, Weighed::default());
        let Some(mixture) = Mixture::new(target, &modes, &[])? else { return Ok(weighed) };
        let (mut auxiliary, mut point) = (Auxiliary::default(), Vec::new());
        for _ in 0..count {
            if mixture.draw(target, random, &mut auxiliary, &mut point)? {
                let log_ratio = target.space().log_prior(&point) - mixture.log_density(&auxiliary);
                weighed.log_weights.push(log_ratio - (count as f64).ln());
                weighed.points.extend_from_slice(&point);
            }
        }
        let Weighed { points, log_targets, log_weights } = &mut weighed;
        log_targets.resize(log_weights.len(), 0.0);
        target.log_likelihoods(points, log_targets)?;
        let rows = points.chunks_exact(modes[0].point.len());
        for ((point, log_target), log_weight) in rows.zip(log_targets).zip(log_weights) {
            *log_target += target.log_weight_at(point);
            *log_weight += *log_target;
        }
        Ok(weighed)
    }

    fn modes(&self, target: &mut impl Target, order: usize, lightest: f64) -> Result<Vec<Mode>> {
        let findings = self.contributions.iter().filter_map(|own| own.0.get(order));
        let heavy = findings.flat_map(|own| &own.modes).filter(|mode| mode.log_mass > lightest);
        let mut modes = with_images(target.space(), heavy.cloned().collect());
        keep_best(target, &mut modes)?;
        Ok(modes)
    }

    fn fit(&self, target: &mut impl Target, order: usize) -> Result<Fitted> {
        let findings = self.contributions.iter().map(|own| &own.0[order]);
        let modes = self.modes(target, order, f64::NEG_INFINITY)?;
        let draws: Vec<_> = findings.flat_map(|own| &own.draws).collect();
        let kept = draws.len().min(MOST_DRAWS);
        let thinned: Vec<_> =
            (0..kept).map(|index| draws[index * draws.len() / kept].clone()).collect();
        Ok(Fitted { mixture: Mixture::new(target, &modes, &thinned)?, modes })
    }
}
