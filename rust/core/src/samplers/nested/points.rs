//! The live and the dead points.

use serde::{Deserialize, Serialize};

/// Points one after another, each with its ln(L·w) and the contour that it was drawn inside.
#[derive(Default, Serialize, Deserialize)]
pub struct Points {
    pub coordinates: Vec<f64>,
    pub log_target: Vec<f64>,
    pub birth: Vec<f64>,
}

impl Points {
    pub(super) fn push(&mut self, point: &[f64], log_target: f64, birth: f64) {
        self.coordinates.extend_from_slice(point);
        self.log_target.push(log_target);
        self.birth.push(birth);
    }

    pub(super) fn count(&self) -> usize {
        self.birth.len()
    }

    pub(super) fn point(&self, index: usize) -> &[f64] {
        let dimension = self.coordinates.len() / self.count();
        &self.coordinates[index * dimension..(index + 1) * dimension]
    }

    pub(super) fn swap_remove(&mut self, index: usize) {
        let dimension = self.coordinates.len() / self.count();
        let last = self.coordinates.len() - dimension;
        self.coordinates.copy_within(last.., index * dimension);
        self.coordinates.truncate(last);
        self.log_target.swap_remove(index);
        self.birth.swap_remove(index);
    }
}
