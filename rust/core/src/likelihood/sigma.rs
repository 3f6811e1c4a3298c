//! The noise level σ integrated out against its half-normal prior, and drawn afterwards.

use std::f64::consts::LN_2;

use crate::LN_SQRT_TAU;
use crate::numeric::cubic::hermite;
use crate::numeric::random::Random;

/// The table has 2⁶ cubics an octave of χ², found from the leading bits of the float itself.
const INTERVAL_SHIFT: u32 = 52 - 6;
/// It runs from 10⁻¹⁷ to 10¹² times the χ² of no signal, which beside a non-linear foreground is that
/// of the whole sky. Quadrature serves the rare values beyond.
const OCTAVES_BELOW: i32 = 56;
const OCTAVES: usize = 96;

/// The integrand σ^−m exp(−χ²/2σ²) × prior, as a density in t = ln σ − ln σ_peak. It is log-concave.
struct Integrand {
    /// χ²/σ² and σ²/scale² at the peak.
    misfit: f64,
    prior_pull: f64,
    power: f64,
    peak_sigma: f64,
}

impl Integrand {
    fn new(chi_squared: f64, exponent: f64, scale: f64) -> Self {
        let power = exponent - 1.0;
        let ratio = chi_squared / (scale * scale);
        let prior_pull = 2.0 * ratio / (power + (power * power + 4.0 * ratio).sqrt());
        Self {
            misfit: power + prior_pull,
            prior_pull,
            power,
            peak_sigma: scale * prior_pull.sqrt(),
        }
    }

    fn width(&self) -> f64 {
        (2.0 * (self.misfit + self.prior_pull)).sqrt().recip()
    }

    /// The log density at `t`, relative to the peak.
    fn drop_at(&self, t: f64) -> f64 {
        let growth = (2.0 * t).exp_m1();
        let shrinkage = (-2.0 * t).exp_m1();
        -self.power * t - 0.5 * (self.misfit * shrinkage + self.prior_pull * growth)
    }
}

pub(crate) struct SigmaIntegral {
    exponent: f64,
    scale: f64,
    first_interval: u64,
    cubics: Vec<[f64; 4]>,
}

impl SigmaIntegral {
    /// Tabulates ln ∫ σ^−`exponent` exp(−χ²/2σ²) p(σ) dσ around `typical` χ². Needs `exponent` ≥ 2.
    pub(crate) fn new(exponent: f64, scale: f64, typical: f64) -> Self {
        let lowest = typical.clamp(1e-60, 1e60) * 2f64.powi(-OCTAVES_BELOW);
        let first_interval = lowest.to_bits() >> INTERVAL_SHIFT;
        let mut integral = Self { exponent, scale, first_interval, cubics: Vec::new() };
        let nodes: Vec<_> = (0..=(OCTAVES as u64) << (52 - INTERVAL_SHIFT))
            .map(|index| f64::from_bits((first_interval + index) << INTERVAL_SHIFT))
            .map(|x| (x, integral.by_quadrature(x)))
            .collect();
        integral.cubics = nodes
            .windows(2)
            .map(|pair| {
                let ((x0, (y0, d0)), (x1, (y1, d1))) = (pair[0], pair[1]);
                hermite(y0, (y1 - y0) / (x1 - x0), d0, d1, (x1 - x0).recip())
            })
            .collect();
        integral
    }

    /// The logarithm of the integral and its derivative in χ², by the trapezoid rule.
    #[cold]
    fn by_quadrature(&self, chi_squared: f64) -> (f64, f64) {
        let integrand = Integrand::new(chi_squared, self.exponent, self.scale);
        let step = (0.7 * integrand.width()).min(0.2);
        let (mut mass, mut precision) = (1.0, 1.0);
        for direction in [step, -step] {
            for t in (1..1000).map(|index| f64::from(index) * direction) {
                let density = integrand.drop_at(t).exp();
                mass += density;
                precision += density * (-2.0 * t).exp();
                if density < 1e-14 {
                    break;
                }
            }
        }
        let peak = -integrand.power * integrand.peak_sigma.ln()
            - 0.5 * (integrand.misfit + integrand.prior_pull);
        let normalisation = LN_2 - LN_SQRT_TAU - self.scale.ln();
        let slope = -0.5 * precision / (mass * integrand.peak_sigma.powi(2));
        (peak + normalisation + (mass * step).ln(), slope)
    }

    #[inline(always)]
    pub(crate) fn log_value(&self, chi_squared: f64) -> f64 {
        let interval = chi_squared.to_bits() >> INTERVAL_SHIFT;
        match self.cubics.get(interval.wrapping_sub(self.first_interval) as usize) {
            Some(c) => {
                let x = chi_squared - f64::from_bits(interval << INTERVAL_SHIFT);
                (c[0] + c[1] * x) + (c[2] + c[3] * x) * (x * x)
            }
            None if chi_squared < 1e200 => self.by_quadrature(chi_squared.max(1e-200)).0,
            None => f64::NEG_INFINITY,
        }
    }
}

/// One exact draw of σ given χ², by rejection under a flat top with exponential tails.
pub(crate) fn draw_sigma(chi_squared: f64, exponent: f64, scale: f64, random: &mut Random) -> f64 {
    let integrand = Integrand::new(chi_squared.clamp(1e-200, 1e200), exponent, scale);
    let edge = 1.4 * integrand.width();
    if edge < 1e-7 {
        // So narrow a peak is lost in rounding, and nothing under it would be accepted.
        return integrand.peak_sigma;
    }
    // By concavity, the chord from the peak to either edge bounds the density beyond that edge.
    let rate = -integrand.drop_at(edge).max(integrand.drop_at(-edge)) / edge;
    let tail = (-rate * edge).exp() / rate;
    loop {
        let side = if random.uniform() < 0.5 { -1.0 } else { 1.0 };
        let position = random.uniform() * (edge + tail);
        let (distance, bound) = if position < edge {
            (position, 0.0)
        } else {
            let distance = edge - random.log_uniform() / rate;
            (distance, -rate * distance)
        };
        if random.log_uniform() + bound <= integrand.drop_at(side * distance) {
            return integrand.peak_sigma * (side * distance).exp();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ln ∫ and the mean of σ, from a fine grid in ln σ.
    fn brute_force(chi_squared: f64, exponent: f64, scale: f64) -> (f64, f64) {
        let step = 1e-4;
        let terms: Vec<(f64, f64)> = (0..400_000)
            .map(|index| (f64::from(index) * step - 25.0).exp())
            .map(|s| {
                (s, (1.0 - exponent) * s.ln() - 0.5 * (chi_squared / (s * s) + (s / scale).powi(2)))
            })
            .collect();
        let top = terms.iter().map(|term| term.1).fold(f64::MIN, f64::max);
        let mass: f64 = terms.iter().map(|term| (term.1 - top).exp()).sum();
        let first: f64 = terms.iter().map(|term| term.0 * (term.1 - top).exp()).sum();
        (top + (mass * step * 2.0 / scale).ln() - LN_SQRT_TAU, first / mass)
    }

    #[test]
    fn integral_matches_a_fine_grid_inside_and_outside_the_table() {
        for exponent in [2.0, 7.0, 118.0, 5000.0] {
            let integral = SigmaIntegral::new(exponent, 0.7, 1.5);
            for chi_squared in [1e-17, 1e-10, 0.0517, 3.3, 4e4] {
                let expected = brute_force(chi_squared, exponent, 0.7).0;
                let error = integral.log_value(chi_squared) - expected;
                assert!(error.abs() < 1e-7 + 2e-9 * exponent, "{exponent} {chi_squared} {error}");
            }
        }
    }

    #[test]
    fn draws_end_for_any_chi_squared() {
        let mut random = Random::new(2);
        for power in -330..330 {
            assert!(draw_sigma(10f64.powi(power), 118.0, 1.0, &mut random).is_finite());
        }
    }

    #[test]
    fn draws_have_the_right_mean() {
        let mut random = Random::new(1);
        for (chi_squared, exponent) in [(0.05, 118.0), (2.0, 2.0), (900.0, 10.0)] {
            let draws: Vec<f64> =
                (0..40_000).map(|_| draw_sigma(chi_squared, exponent, 1.0, &mut random)).collect();
            let count = draws.len() as f64;
            let mean = draws.iter().sum::<f64>() / count;
            let error = draws.iter().map(|s| (s - mean).powi(2)).sum::<f64>().sqrt() / count;
            assert!((mean - brute_force(chi_squared, exponent, 1.0).1).abs() < 4.0 * error);
        }
    }
}
