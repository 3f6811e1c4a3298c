//! One chain of the No-U-Turn sampler, by nuts-rs, on parameters with independent priors.
//!
//! nuts-rs cannot save its state. A chain therefore saves the density evaluations made so far, and
//! resumes by running again from its seed with those answers looked up, which costs almost nothing.

use std::cell::RefCell;
use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, HasDims, LogpError, LowRankNutsSettings,
    Settings as _, Storable, Value,
};
use serde::{Deserialize, Serialize};

use super::{Budget, no_support};
use crate::model::Differentiable;
use crate::numeric::prior::Prior;
use crate::numeric::random::Random;
use crate::{Error, Result};

/// The sampler's statistics, as nuts-rs names them, in the order they follow each draw.
pub const STATISTICS: [&str; 7] =
    ["logp", "energy", "diverging", "depth", "n_steps", "step_size", "mean_tree_accept"];

/// A chain starts at the best of this many draws from the prior.
const STARTING_DRAWS: usize = 30;

/// A parameter as a function of an unbounded coordinate: its logarithm if it is positive, squeezed
/// by a logistic curve if the prior has bounds.
struct Mapped {
    value: f64,
    /// d value / d coordinate, and the derivative of its logarithm.
    stretch: f64,
    stretch_slope: f64,
}

fn constrain(prior: &Prior, coordinate: f64) -> Mapped {
    if let Prior::Normal { mean, sd } = *prior {
        return Mapped { value: mean + sd * coordinate, stretch: sd, stretch_slope: 0.0 };
    }
    let (low, high) = prior.support();
    if high.is_infinite() {
        let stretch = coordinate.exp();
        return Mapped { value: low + stretch, stretch, stretch_slope: 1.0 };
    }
    let (share, rest) = (1.0 / (1.0 + (-coordinate).exp()), 1.0 / (1.0 + coordinate.exp()));
    if low > 0.0 {
        let rate = (high / low).ln() * share * rest;
        let value = (low * (high / low).powf(share)).min(high);
        return Mapped { value, stretch: value * rate, stretch_slope: rate + rest - share };
    }
    let (value, stretch) = ((low + (high - low) * share).min(high), (high - low) * share * rest);
    Mapped { value, stretch, stretch_slope: rest - share }
}

fn unconstrain(prior: &Prior, value: f64) -> f64 {
    if let Prior::Normal { mean, sd } = *prior {
        return (value - mean) / sd;
    }
    match prior.support() {
        (low, high) if high.is_infinite() => (value - low).ln(),
        (low, high) if low > 0.0 => ((value / low).ln() / (high / value).ln()).ln(),
        (low, high) => ((value - low) / (high - value)).ln(),
    }
}

/// ln of likelihood × prior as a density in the unbounded coordinates, and its gradient.
pub fn log_density(
    model: &impl Differentiable,
    position: &[f64],
    mut gradient: Option<&mut [f64]>,
) -> f64 {
    let priors = model.priors();
    let mapped: Vec<Mapped> = priors.iter().zip(position).map(|(p, &x)| constrain(p, x)).collect();
    let theta: Vec<f64> = mapped.iter().map(|m| m.value).collect();
    let log_prior: f64 =
        priors.iter().zip(&mapped).map(|(p, m)| p.log_density(m.value) + m.stretch.ln()).sum();
    // Far out in the prior's tail the likelihood can be very costly, and cannot matter.
    if log_prior.is_nan() || log_prior < -1e4 {
        return f64::NEG_INFINITY;
    }
    // A point that the model refuses ends the trajectory, and is reported as a divergence.
    let log_likelihood =
        model.log_likelihood(&theta, gradient.as_deref_mut()).unwrap_or(f64::NEG_INFINITY);
    for ((slope, prior), m) in gradient.into_iter().flatten().zip(priors).zip(&mapped) {
        *slope = (*slope + prior.log_density_slope(m.value)) * m.stretch + m.stretch_slope;
    }
    log_likelihood + log_prior
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    pub warmup: usize,
    pub draws: usize,
    pub target_accept: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Nuts {
    settings: Settings,
    seed: u64,
    /// Each evaluation so far: the position, the gradient and the density.
    journal: Vec<f64>,
}

#[derive(Debug, thiserror::Error)]
enum Interruption {
    #[error("the density is not finite")]
    NotFinite,
    #[error("paused")]
    Paused,
}

impl LogpError for Interruption {
    fn is_recoverable(&self) -> bool {
        matches!(self, Self::NotFinite)
    }
}

struct Replay<'a> {
    journal: &'a mut Vec<f64>,
    cursor: usize,
    made_progress: bool,
    paused: bool,
}

struct Density<'a, 'b, M> {
    model: &'a M,
    budget: &'a Budget<'a>,
    replay: &'a RefCell<Replay<'b>>,
}

impl<M: Differentiable> HasDims for Density<'_, '_, M> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        ["unconstrained_parameter", "dim"].map(|name| (name.to_owned(), self.dim() as u64)).into()
    }
}

impl<M: Differentiable> CpuLogpFunc for Density<'_, '_, M> {
    type LogpError = Interruption;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.model.priors().len()
    }

    fn logp(
        &mut self,
        position: &[f64],
        gradient: &mut [f64],
    ) -> std::result::Result<f64, Interruption> {
        let replay = &mut *self.replay.borrow_mut();
        let (start, dim) = (replay.cursor, position.len());
        if replay.journal.get(start..start + dim) != Some(position) {
            replay.paused |= replay.made_progress && self.budget.spent();
            if replay.paused {
                return Err(Interruption::Paused);
            }
            let value = log_density(self.model, position, Some(gradient));
            // Another processor may round differently; its chain parts from the journal here.
            replay.journal.truncate(start);
            replay.journal.extend(position.iter().chain(&*gradient).chain([&value]));
            replay.made_progress = true;
        }
        replay.cursor += 2 * dim + 1;
        gradient.copy_from_slice(&replay.journal[start + dim..start + 2 * dim]);
        let value = replay.journal[start + 2 * dim];
        let finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        if finite { Ok(value) } else { Err(Interruption::NotFinite) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

fn as_number(value: Option<&Value>) -> f64 {
    match value {
        Some(&Value::ScalarF64(value)) => value,
        Some(&Value::ScalarU64(value)) => value as f64,
        Some(&Value::ScalarBool(value)) => f64::from(value),
        _ => f64::NAN,
    }
}

impl Nuts {
    pub fn new(settings: Settings, seed: u64) -> Self {
        Self { settings, seed, journal: Vec::new() }
    }

    /// Runs until the budget is spent. At the end of the chain, returns one row a draw: the
    /// parameters, their unbounded coordinates, and then `STATISTICS`.
    pub fn advance(
        &mut self,
        model: &impl Differentiable,
        budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        let replay = RefCell::new(Replay {
            journal: &mut self.journal,
            cursor: 0,
            made_progress: false,
            paused: false,
        });
        let outcome =
            sample(self.settings, self.seed, || Density { model, budget, replay: &replay });
        if replay.borrow().paused { Ok(None) } else { outcome.map(Some) }
    }
}

fn starting_point<M: Differentiable>(
    mut density: Density<'_, '_, M>,
    random: &mut Random,
) -> Result<Vec<f64>> {
    let priors = density.model.priors();
    let mut gradient = vec![0.0; priors.len()];
    let candidates = (0..STARTING_DRAWS).filter_map(|_| {
        let central =
            |prior: &Prior| unconstrain(prior, prior.quantile(0.005 + 0.99 * random.uniform()));
        let position: Vec<f64> = priors.iter().map(central).collect();
        Some((density.logp(&position, &mut gradient).ok()?, position))
    });
    candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).ok_or_else(no_support)
}

fn sample<'a, 'b: 'a, M: Differentiable + 'a>(
    settings: Settings,
    seed: u64,
    density: impl Fn() -> Density<'a, 'b, M>,
) -> Result<Vec<f64>> {
    fn failed(error: impl std::fmt::Display) -> Error {
        Error::input(format!("NUTS failed ({error}); check the priors and the units of the data"))
    }
    let mut random = Random::new(seed);
    let mut options =
        LowRankNutsSettings { num_tune: settings.warmup as u64, ..Default::default() };
    options.adapt_options.step_size_settings.target_accept = settings.target_accept;
    let mut chain = options.new_chain(0, CpuMath::new(density()), &mut random.0).map_err(failed)?;
    chain.set_position(&starting_point(density(), &mut random)?).map_err(failed)?;
    for _ in 0..settings.warmup {
        chain.draw().map_err(failed)?;
    }
    let (priors, mut rows) = (density().model.priors(), Vec::new());
    for _ in 0..settings.draws {
        let (position, _, mut statistics, _) = chain.expanded_draw().map_err(failed)?;
        let math = chain.math();
        let dims = From::from(&*math);
        let named: HashMap<_, _> = statistics.get_all(&dims).into_iter().collect();
        rows.extend(priors.iter().zip(&position).map(|(prior, &x)| constrain(prior, x).value));
        rows.extend(&position);
        rows.extend(STATISTICS.map(|name| as_number(named.get(name).and_then(Option::as_ref))));
    }
    Ok(rows)
}
