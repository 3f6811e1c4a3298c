//! Climbs to a mode of the posterior by damped Gauss–Newton steps.
//!
//! A step in the frequencies leaves the curved sheet of good temperatures, the sooner the lower the
//! noise. So each is followed by refits of the temperatures alone, which cost a tenth as much.

use serde::{Deserialize, Serialize};

use super::local_fit::{Axes, LocalFit};
use crate::Result;
use crate::model::Target;
use crate::numeric::quadratic::Quadratic;

/// A proposal needs a mode only roughly, and a start that is still far by then rarely ends well.
const MOST_STEPS: usize = 25;
/// A gain in ln(L·w) this small is lost in the width of any Gaussian that is put there.
const SETTLED: f64 = 0.1;
/// The most refits after a step. They converge as Newton's method does.
const REFITS: usize = 3;
/// Their regularisation, as a part of the prior's width: they know nothing of w, so it must keep
/// the curve from sliding along the foreground.
const REFIT_WIDTH: f64 = 0.03;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub point: Vec<f64>,
    /// Laplace's estimate of ln of the evidence that it holds.
    pub log_mass: f64,
}

struct Place {
    point: Vec<f64>,
    /// ln(L·w), and the 1/σ² there.
    value: f64,
    precision: f64,
}

impl Place {
    /// `None` if the point is impossible, even when pulled back into the prior.
    fn at(target: &mut impl Target, mut point: Vec<f64>) -> Result<Option<Self>> {
        target.space().confine(&mut point);
        if !target.space().contains(&point) {
            return Ok(None);
        }
        let log_likelihood = target.log_likelihood(&point)?;
        let place = || Self {
            point,
            value: log_likelihood + target.log_weight(),
            precision: target.precision(),
        };
        Ok(log_likelihood.is_finite().then(place))
    }

    /// The same, with the temperatures refitted for as long as that gains.
    fn refitted(
        target: &mut impl Target,
        point: Vec<f64>,
        fit: &mut Quadratic,
    ) -> Result<Option<Self>> {
        let Some(mut best) = Self::at(target, point)? else { return Ok(None) };
        let Some(bounds) = target.space().knots else { return Ok(Some(best)) };
        let width = REFIT_WIDTH * (bounds.temperature.1 - bounds.temperature.0);
        let knots = target.space().knot_count(&best.point);
        for _ in 0..REFITS {
            let mut point = best.point.clone();
            let linear = target.linearise(&point, fit)?;
            let temperatures = &mut point[knots..2 * knots];
            if !linear || fit.factorise(best.precision, temperatures, width).is_none() {
                break;
            }
            fit.peak(temperatures);
            let Some(next) = Self::at(target, point)?.filter(|next| next.value > best.value) else {
                break;
            };
            let gain = next.value - best.value;
            best = next;
            if gain < SETTLED {
                break;
            }
        }
        Ok(Some(best))
    }
}

/// `None` if the start is impossible.
pub(crate) fn optimise(
    target: &mut impl Target,
    axes: &Axes,
    start: Vec<f64>,
) -> Result<Option<Mode>> {
    let refit = &mut Quadratic::default();
    let Some(mut place) = Place::refitted(target, start, refit)? else { return Ok(None) };
    let (mut stretch, mut settled) = (3.0, false);
    for step in 0.. {
        let Some(fit) = LocalFit::at(target, axes, &place.point, place.precision)? else { break };
        let mut reached = None;
        while !settled && step < MOST_STEPS && reached.is_none() && stretch > 0.01 {
            if let Some(gaussian) = fit.gaussian(target.space(), stretch, 0.0) {
                let mut next = place.point.clone();
                axes.scatter(&gaussian.centre, &mut next);
                reached =
                    Place::refitted(target, next, refit)?.filter(|next| next.value > place.value);
            }
            stretch /= 3.0;
        }
        let Some(next) = reached else {
            let Some(gaussian) = fit.gaussian(target.space(), 1.0, 0.0) else { break };
            let log_mass = place.value + target.space().log_prior(&place.point) - gaussian.log_peak;
            return Ok(log_mass.is_finite().then_some(Mode { point: place.point, log_mass }));
        };
        (stretch, settled) = ((6.0 * stretch).min(10.0), next.value - place.value < SETTLED);
        place = next;
    }
    Ok(None)
}
