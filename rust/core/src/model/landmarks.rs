//! What the terms' declarations say about the lie of the likelihood, in the extras of a `Space`.

use std::ops::Range;

use crate::numeric::random::Random;

#[derive(Clone, Default)]
pub struct Landmarks {
    pub shapes: Vec<ShapeAxes>,
    /// Pairs of shapes that can trade all their parameters and leave the posterior as it was.
    pub twins: Vec<(usize, usize)>,
}

/// The coordinates of one shape.
#[derive(Clone)]
pub struct ShapeAxes {
    pub all: Range<usize>,
    /// The one that the curve is proportional to, and a value at which the curve is faint.
    pub scale: Option<(usize, f64)>,
    /// A period, and the ascending edges of intervals that each hold at most one of its modes.
    pub comb: Option<(usize, Vec<f64>)>,
    /// An angle whose prior is uniform over a whole turn, so that 0 and 1 are one place.
    pub angle: Option<usize>,
}

impl ShapeAxes {
    pub fn intervals(&self) -> usize {
        self.comb.as_ref().map_or(0, |(_, edges)| edges.len() - 1)
    }
}

impl Landmarks {
    /// Whether they describe the first `extras` coordinates of some space.
    pub fn fit(&self, extras: usize) -> bool {
        let is_sound = |shape: &ShapeAxes| {
            let comb = shape.comb.as_ref();
            let axes = [shape.scale.map(|s| s.0), comb.map(|c| c.0), shape.angle];
            shape.all.end <= extras
                && axes.iter().flatten().all(|axis| shape.all.contains(axis))
                && comb.is_none_or(|(_, edges)| edges.len() > 1)
        };
        let length = |shape: usize| self.shapes.get(shape).map(|shape| shape.all.len());
        self.shapes.iter().all(is_sound)
            && self.twins.iter().all(|&(a, b)| length(a).is_some() && length(a) == length(b))
    }

    #[inline(always)]
    pub fn wrap(&self, extras: &mut [f64]) {
        for angle in self.shapes.iter().filter_map(|shape| shape.angle) {
            extras[angle] -= extras[angle].floor();
        }
    }

    pub fn swap(&self, (a, b): (usize, usize), extras: &mut [f64]) {
        let pairs = self.shapes[a].all.clone().zip(self.shapes[b].all.clone());
        pairs.for_each(|(i, j)| extras.swap(i, j));
    }

    /// Swaps each pair of twins or not, with equal chance.
    pub fn shuffle(&self, extras: &mut [f64], random: &mut Random) {
        for &pair in &self.twins {
            if random.index(2) == 0 {
                self.swap(pair, extras);
            }
        }
    }
}
