//! Drawing many new live points side by side, for a target that is quicker in batches.
//!
//! Each walk is the same chain of slices as when it runs alone. Only their trials are pooled.

use super::Nested;
use super::walk::{MOST_TRIALS, retuned};
use crate::Result;
use crate::model::{Space, Target};
use crate::numeric::simd::add_scaled;

struct Walk {
    /// The live point that it started from, on which no direction may depend.
    start: usize,
    point: Vec<f64>,
    value: f64,
    slices: usize,
    /// The slice under way: its kind and line, its interval, its latest step and its trials so far.
    kind: usize,
    direction: Vec<f64>,
    interval: [f64; 2],
    step: f64,
    trials: usize,
}

impl Nested {
    /// Fills up the live points from above `contour`. The target has no knots, and so no w.
    pub(super) fn replenish_together(
        &mut self,
        target: &mut impl Target,
        space: &Space,
        contour: f64,
    ) -> Result<()> {
        self.update_frame();
        let wanted = self.settings.live_points - self.live.count();
        let mut walks: Vec<Walk> = (0..wanted).map(|_| self.start_walk()).collect();
        let (mut points, mut values, mut widths) = (Vec::new(), Vec::new(), self.widths);
        let mut active: Vec<&mut Walk> = walks.iter_mut().collect();
        while !active.is_empty() {
            points.clear();
            active.iter_mut().for_each(|walk| self.append_trial(walk, space, &mut points));
            values.resize(active.len(), 0.0);
            target.log_likelihoods(&points, &mut values)?;
            self.evaluations += active.len() as u64;
            let trials = points.chunks_exact(space.extras).zip(&values);
            for (walk, (trial, &value)) in active.iter_mut().zip(trials) {
                if value > contour {
                    walk.point.copy_from_slice(trial);
                    walk.value = value;
                } else if walk.trials < MOST_TRIALS {
                    walk.shrink();
                    continue;
                }
                widths[walk.kind] = retuned(widths[walk.kind], walk.trials);
                (walk.slices, walk.trials) = (walk.slices + 1, 0);
            }
            active.retain(|walk| walk.slices < self.settings.slices);
        }
        self.widths = widths;
        walks.iter().for_each(|walk| self.live.push(&walk.point, walk.value, contour));
        Ok(())
    }

    fn start_walk(&mut self) -> Walk {
        let start = self.random.index(self.live.count());
        let (point, value) = (self.live.point(start).to_vec(), self.live.log_target[start]);
        let direction = vec![0.0; point.len()];
        Walk {
            start,
            point,
            value,
            slices: 0,
            kind: 0,
            direction,
            interval: [0.0; 2],
            step: 0.0,
            trials: 0,
        }
    }

    /// Appends the walk's next trial inside the prior, beginning a slice if none is under way.
    fn append_trial(&mut self, walk: &mut Walk, space: &Space, points: &mut Vec<f64>) {
        if walk.trials == 0 {
            walk.kind = if self.live.count() > 2 { walk.slices % 2 } else { 0 };
            self.choose_direction(walk.kind, Some(walk.start), &mut walk.direction);
            let low = -self.widths[walk.kind] * self.random.uniform();
            walk.interval = [low, low + self.widths[walk.kind]];
        }
        let first = points.len();
        loop {
            let [low, high] = walk.interval;
            walk.trials += 1;
            walk.step = low + (high - low) * self.random.uniform();
            points.extend_from_slice(&walk.point);
            if walk.trials < MOST_TRIALS {
                add_scaled(&mut points[first..], walk.step, &walk.direction);
            }
            if walk.trials >= MOST_TRIALS || space.contains(&points[first..]) {
                return;
            }
            points.truncate(first);
            walk.shrink();
        }
    }
}

impl Walk {
    fn shrink(&mut self) {
        self.interval[usize::from(self.step >= 0.0)] = self.step;
    }
}
