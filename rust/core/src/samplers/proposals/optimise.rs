//! Climbs to a mode of the posterior by damped Gauss–Newton steps.

use serde::{Deserialize, Serialize};

use super::local_fit::{Axes, LocalFit};
use crate::Result;
use crate::model::Target;

/// A proposal needs a mode only roughly, and a start that is still far by then rarely ends well.
const MOST_STEPS: usize = 25;
/// A gain in ln(L·w) this small is lost in the width of any Gaussian that is put there.
const SETTLED: f64 = 0.1;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub point: Vec<f64>,
    /// Laplace's estimate of ln of the evidence that it holds.
    pub log_mass: f64,
}

/// `None` if the start is impossible.
pub(crate) fn optimise(
    target: &mut impl Target,
    axes: &Axes,
    mut point: Vec<f64>,
) -> Result<Option<Mode>> {
    let mut value = target.log_likelihood(&point)?;
    let mut precision = target.precision();
    if !value.is_finite() {
        return Ok(None);
    }
    value += target.log_weight();
    let (mut stretch, mut settled) = (3.0, false);
    for step in 0.. {
        let Some(fit) = LocalFit::at(target, axes, &point, precision)? else { break };
        let mut reached = None;
        while !settled && step < MOST_STEPS && reached.is_none() && stretch > 0.01 {
            let gaussian = fit.gaussian(target.space(), stretch, 0.0);
            stretch /= 3.0;
            let Some(gaussian) = gaussian else { continue };
            let mut next = point.clone();
            axes.scatter(&gaussian.centre, &mut next);
            target.space().confine(&mut next);
            if target.space().contains(&next) {
                let higher = target.log_likelihood(&next)? + target.log_weight();
                reached = (higher > value).then_some((higher, next));
            }
        }
        let Some((higher, next)) = reached else {
            let Some(gaussian) = fit.gaussian(target.space(), 1.0, 0.0) else { break };
            let log_mass = value + target.space().log_prior(&point) - gaussian.log_peak;
            return Ok(log_mass.is_finite().then_some(Mode { point, log_mass }));
        };
        let gain = higher - value;
        (value, point, precision) = (higher, next, target.precision());
        (stretch, settled) = ((6.0 * stretch).min(10.0), gain < SETTLED);
    }
    Ok(None)
}
