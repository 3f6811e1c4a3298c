//! The rungs between the prior and the posterior, and how they are spaced.

use serde::{Deserialize, Serialize};

use super::walker::{Stage, Walker};
use crate::samplers::proposals::moves::Scales;

/// The share of swaps that neighbouring rungs should refuse. Round trips a move peak near a half.
const REFUSAL: f64 = 0.4;
/// Bounds the time of a sweep where no number of rungs would bridge a jump in the likelihood.
const MOST_RUNGS_A_LEG: usize = 150;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rung {
    pub stage: Stage,
    pub walker: Walker,
    pub scales: Scales,
    /// For each N, the present estimate of ln of this stage's normalising constant.
    pub log_mass: Vec<f64>,
    /// For each N, points that were seen here in an earlier round.
    pub archive: Vec<Vec<f64>>,
}

/// A new ladder on which all neighbours refuse swaps equally often, given their swap rates on
/// this one (Syed et al. 2022). The weighted prior keeps a rung of its own.
pub(super) fn respace(rungs: &[Rung], swap_rates: &[f64]) -> Vec<Rung> {
    let refusals: Vec<f64> = swap_rates.iter().map(|rate| 1.0 - rate).collect();
    let junction = rungs.iter().position(|rung| rung.stage == Stage::WEIGHTED_PRIOR).unwrap_or(0);
    let mut ladder = vec![rungs[0].clone()];
    for (first, last) in [(0, junction), (junction, rungs.len() - 1)] {
        // Refusals saturate at 1, and so understate a wide gap.
        let lengths: Vec<f64> =
            refusals[first..last].iter().map(|r| r * (1.0 + r.powi(4)) + 1e-9).collect();
        let total: f64 = lengths.iter().sum();
        let gaps = ((total / REFUSAL).ceil() as usize).clamp(1, MOST_RUNGS_A_LEG);
        let (mut gap, mut passed) = (0, 0.0);
        for wanted in (1..gaps).map(|index| total * index as f64 / gaps as f64) {
            while gap + 1 < lengths.len() && passed + lengths[gap] < wanted {
                (gap, passed) = (gap + 1, passed + lengths[gap]);
            }
            let rung = between(
                &rungs[first + gap],
                &rungs[first + gap + 1],
                (wanted - passed) / lengths[gap],
            );
            if rung.stage.0 > ladder[ladder.len() - 1].stage.0 && rung.stage.0 < rungs[last].stage.0
            {
                ladder.push(rung);
            }
        }
        ladder.push(rungs[last].clone());
    }
    ladder
}

fn between(hot: &Rung, cold: &Rung, fraction: f64) -> Rung {
    let blend = |a: f64, b: f64| a + fraction * (b - a);
    // The colder rung's walker is possible at any hotter stage; the reverse need not hold.
    Rung {
        stage: Stage(blend(hot.stage.0, cold.stage.0)),
        log_mass: hot.log_mass.iter().zip(&cold.log_mass).map(|(&a, &b)| blend(a, b)).collect(),
        ..cold.clone()
    }
}
