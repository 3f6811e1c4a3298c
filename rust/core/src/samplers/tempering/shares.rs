//! How a replica's time is shared between the numbers of knots.

use crate::samplers::log_add;

/// Every N with this probability must be measured equally well.
const PROBABLE: f64 = 0.01;
/// Below it a share falls as this power of the probability: slowly, since spare knots are the way
/// from one mode to another.
const TAPER: f64 = 0.6;
/// Each knot beyond the likeliest number makes the mixing slower by about this much.
const A_SPARE_KNOT: f64 = 0.3;
/// An N below the likeliest gets this much less. Its mixture fits well, and it has a fixed chain.
const TOO_FEW_KNOTS: f64 = 0.4;
/// This part is spread evenly, so that improbable N are measured too.
const EVEN: f64 = 0.12;

pub(super) fn likeliest(log_evidences: &[f64]) -> usize {
    let orders = 0..log_evidences.len();
    orders.max_by(|&a, &b| log_evidences[a].total_cmp(&log_evidences[b])).unwrap_or(0)
}

pub(super) fn shares(log_evidences: &[f64]) -> Vec<f64> {
    let total = log_evidences.iter().copied().fold(f64::NEG_INFINITY, log_add);
    let best = likeliest(log_evidences);
    let needs = log_evidences.iter().enumerate().map(|(order, z)| {
        let need = ((z - total).exp() / PROBABLE).min(1.0).powf(TAPER);
        need * order
            .checked_sub(best)
            .map_or(TOO_FEW_KNOTS, |spare| 1.0 + A_SPARE_KNOT * spare as f64)
    });
    let (sum, even) = (needs.clone().sum::<f64>(), EVEN / log_evidences.len() as f64);
    needs.map(|need| even + (1.0 - EVEN) * need / sum).collect()
}
