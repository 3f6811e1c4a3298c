//! Samples of bounded size from a chain of any length.

use serde::{Deserialize, Serialize};

use crate::numeric::random::Random;

/// With several replicas, more than a result keeps.
const MOST_DRAWS: usize = 8192;

/// The points of every `stride`-th sweep; the stride doubles when there are too many.
#[derive(Serialize, Deserialize)]
pub(super) struct Draws {
    points: Vec<(u64, Vec<f64>)>,
    stride: u64,
}

impl Default for Draws {
    fn default() -> Self {
        Self { points: Vec::new(), stride: 1 }
    }
}

impl Draws {
    pub fn offer(&mut self, sweep: u64, point: &[f64]) {
        if sweep.is_multiple_of(self.stride) {
            self.points.push((sweep, point.to_vec()));
        }
        if self.points.len() >= MOST_DRAWS {
            self.stride *= 2;
            self.points.retain(|(sweep, _)| sweep.is_multiple_of(self.stride));
        }
    }

    pub fn since(&self, first_sweep: u64) -> Vec<Vec<f64>> {
        self.points
            .iter()
            .filter(|(sweep, _)| *sweep >= first_sweep)
            .map(|(_, point)| point.clone())
            .collect()
    }
}

/// A uniform sample of the points offered, which are all of one length.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Reservoir {
    capacity: usize,
    pub points: Vec<f64>,
    pub offered: usize,
}

impl Reservoir {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, points: Vec::new(), offered: 0 }
    }

    #[inline(always)]
    pub fn offer(&mut self, point: &[f64], random: &mut Random) {
        self.offered += 1;
        if self.offered <= self.capacity {
            self.points.extend_from_slice(point);
        } else {
            let start = random.index(self.offered) * point.len();
            if let Some(slot) = self.points.get_mut(start..start + point.len()) {
                slot.copy_from_slice(point);
            }
        }
    }
}
