//! Samplers. Each is a value that advances in short steps and can be saved between them, so that
//! where it pauses never changes what it finds.

mod atlas;
mod local_fit;
mod mixture;
mod moves;
pub mod nested;
pub mod nuts;
mod refit;
pub mod tempering;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::flexknot::KnotBounds;
use crate::quadratic::Quadratic;
use crate::random::Random;
use crate::{Error, Result};

/// Where points live. A point is (ν₁…ν_N, T₁…T_N) and then `extras` coordinates of the unit cube;
/// the prior is uniform there.
#[derive(Clone)]
pub struct Space {
    pub knots: Option<KnotBounds>,
    pub extras: usize,
    /// Whether the target offers `linearise`.
    pub linearisable: bool,
    /// Curves that the likelihood barely notices, on an even grid over the knots' range.
    pub smooth_curves: Vec<Vec<f64>>,
}

impl Space {
    #[inline(always)]
    pub fn knot_count(&self, point: &[f64]) -> usize {
        (point.len() - self.extras) / 2
    }

    #[inline(always)]
    pub fn contains(&self, point: &[f64]) -> bool {
        let (knots, extras) = point.split_at(point.len() - self.extras);
        extras.iter().all(|&u| u > 0.0 && u < 1.0)
            && self.knots.is_none_or(|bounds| bounds.contain(knots))
    }

    /// ln of the prior's density at a point inside.
    pub fn log_prior(&self, point: &[f64]) -> f64 {
        self.knots.map_or(0.0, |bounds| bounds.log_density(&point[..point.len() - self.extras]))
    }

    /// Pulls each coordinate that has left the prior back to just inside it.
    pub fn confine(&self, point: &mut [f64]) {
        let count = self.knot_count(point);
        for (index, value) in point.iter_mut().enumerate() {
            let (low, high) = match self.knots {
                Some(bounds) if index < count => bounds.frequency,
                Some(bounds) if index < 2 * count => bounds.temperature,
                _ => (0.0, 1.0),
            };
            *value = value.clamp(low + 1e-4 * (high - low), high - 1e-4 * (high - low));
        }
    }

    /// Replaces `point` with a draw from the prior.
    pub fn draw(&self, knots: usize, random: &mut Random, point: &mut Vec<f64>) {
        point.clear();
        point.extend((0..2 * knots + self.extras).map(|_| random.uniform()));
        if let Some(bounds) = self.knots {
            point[..knots].sort_unstable_by(f64::total_cmp);
            let (x, y) = point[..2 * knots].split_at_mut(knots);
            for (values, (low, high)) in [(x, bounds.frequency), (y, bounds.temperature)] {
                values.iter_mut().for_each(|value| *value = low + (high - low) * *value);
            }
        }
    }
}

pub trait Target {
    fn space(&self) -> &Space;

    fn log_likelihood(&mut self, point: &[f64]) -> Result<f64>;

    /// ln w ≤ 0 at the point last given to `log_likelihood`. It is asked for apart, since most
    /// proposals fail on the likelihood alone.
    fn log_weight(&mut self) -> f64;

    /// −2 d ln L / dχ², roughly, at the same point.
    fn stiffness(&self) -> f64 {
        0.0
    }

    /// Whether ln L is close to −`stiffness`/2 times the squares of `append_residuals`.
    fn has_residuals(&self) -> bool {
        false
    }

    /// Also returns ln w; or `None`, having appended nothing, where `point` describes no signal.
    fn append_residuals(&mut self, _point: &[f64], _out: &mut Vec<f64>) -> Result<Option<f64>> {
        Ok(None)
    }

    /// χ² near `point`. This leaves what `log_weight` and `stiffness` return as it was.
    fn linearise(&mut self, _point: &[f64], _out: &mut Quadratic) {}
}

/// When a sampler must pause.
pub struct Budget<'a> {
    deadline: Instant,
    stop: &'a AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(seconds: f64, stop: &'a AtomicBool) -> Self {
        let span = Duration::try_from_secs_f64(seconds.min(1e6)).unwrap_or_default();
        Self { deadline: Instant::now() + span, stop }
    }

    pub fn spent(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || Instant::now() >= self.deadline
    }
}

pub fn save(state: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(state)
        .map_err(|error| Error::input(format!("cannot save a sampler: {error}")))
}

pub fn restore<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|_| Error::input("a checkpoint is damaged; overwrite the folder"))
}

fn no_support() -> Error {
    Error::input(
        "almost no draw from the prior has a finite likelihood and signal prior; check that the \
         priors allow the signal, and that a custom function returns finite values",
    )
}

/// ln(eᵃ + eᵇ).
fn log_add(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}
