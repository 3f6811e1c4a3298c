//! What a group of replicas has found, and the mixture proposals that they all make of it.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::mode_search::keep_best;
use crate::Result;
use crate::model::Target;
use crate::samplers::proposals::mixture::Mixture;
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

    fn fit(&self, target: &mut impl Target, order: usize) -> Result<Fitted> {
        let findings = self.contributions.iter().map(|own| &own.0[order]);
        let mut modes = findings.clone().flat_map(|own| own.modes.clone()).collect();
        keep_best(target, &mut modes)?;
        let draws: Vec<_> = findings.flat_map(|own| &own.draws).collect();
        let kept = draws.len().min(MOST_DRAWS);
        let thinned: Vec<_> =
            (0..kept).map(|index| draws[index * draws.len() / kept].clone()).collect();
        Ok(Fitted { mixture: Mixture::new(target, &modes, &thinned)?, modes })
    }
}
