//! The products of the processes' bases with each block of data. They are kept, so that a change
//! of the parameters costs one factorisation, whatever the number of channels.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, ColRef, Mat, Par};

use super::basis::Basis;
use super::linalg::{absorbed_columns, common_columns, for_each_column};
use super::{Process, Scales};
use crate::Result;
use crate::likelihood::blocks::Block;
use crate::likelihood::projection::Projection;

/// Each cache is kept under this many numbers, or to one entry.
const MOST_STORED_VALUES: usize = 48 << 20;

/// What one block sees of the bases, which lie side by side.
pub(crate) struct Seen {
    /// A = S·W·Φ.
    pub(super) features: Mat<f64>,
    /// AᵀA, and Aᵀ times the projected data.
    pub(super) gram: Mat<f64>,
    pub(super) pull: Col<f64>,
    /// The products of W·Φ with the whitened common curves.
    pub(super) overlaps: Mat<f64>,
}

impl Seen {
    fn new(features: &Mat<f64>, block: &Block, projection: &Projection) -> Self {
        let mut whitened = Mat::zeros(block.channels.len(), features.ncols());
        for j in 0..features.ncols() {
            let (whole, own) = (features.col_as_slice(j), whitened.col_as_slice_mut(j));
            own.iter_mut().zip(&block.channels).for_each(|(value, &at)| *value = whole[at]);
        }
        for_each_column(&mut whitened, |column| projection.whitener.whiten(column));
        let [rows, factored] = absorbed_columns(projection);
        let along = whitened.transpose() * &rows;
        let overlaps = match block.common {
            Some(_) => whitened.transpose() * common_columns(block, projection),
            None => along.subcols(0, projection.whole_terms()).to_owned(),
        };
        let mut features = whitened;
        matmul(&mut features, Accum::Add, &factored, along.transpose(), -1.0, Par::Seq);
        let pull = features.transpose() * ColRef::from_slice(&projection.data);
        Self { gram: features.transpose() * &features, pull, overlaps, features }
    }
}

/// Values by the keys of their bases, each with its size.
struct Cache<T: ?Sized>(RwLock<BTreeMap<Vec<i32>, WithSize<T>>>);
type WithSize<T> = (usize, Arc<T>);

impl<T: ?Sized> Cache<T> {
    fn get(&self, key: Option<&[i32]>, size: usize, make: impl FnOnce() -> Arc<T>) -> Arc<T> {
        let Some(key) = key else { return make() };
        if let Some((_, found)) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(key) {
            return found.clone();
        }
        let (made, mut kept) = (make(), self.0.write().unwrap_or_else(PoisonError::into_inner));
        let distance = |other: &&Vec<i32>| other.iter().zip(key).map(|(a, b)| (a - b).abs()).max();
        while kept.values().map(|entry| entry.0).sum::<usize>() + size > MOST_STORED_VALUES {
            let Some(furthest) = kept.keys().max_by_key(distance).cloned() else { break };
            kept.remove(&furthest);
        }
        kept.insert(key.to_vec(), (size, made.clone()));
        made
    }
}

/// A model's processes.
pub(crate) struct Processes {
    pub members: Vec<Process>,
    features: Cache<Mat<f64>>,
    seen: Cache<[Seen]>,
}

impl Processes {
    /// Refuses a kernel that no length scale makes affordable.
    pub fn new(members: Vec<Process>, frequency: &[f64]) -> Result<Self> {
        for process in &members {
            Basis::choose(process.kernel, frequency, frequency[frequency.len() - 1])?;
        }
        Ok(Self { members, features: Cache(RwLock::default()), seen: Cache(RwLock::default()) })
    }

    /// The basis of each process at its scales.
    pub fn bases(&self, frequency: &[f64], scales: &[Scales]) -> Result<Vec<Basis>> {
        let pairs = self.members.iter().zip(scales);
        pairs.map(|(process, own)| Basis::choose(process.kernel, frequency, own.length)).collect()
    }

    /// The `bases` side by side, and what each block sees of them under its projection.
    pub fn products(
        &self,
        frequency: &[f64],
        bases: &[Basis],
        blocks: &[Block],
        projections: &[&Projection],
    ) -> (Arc<Mat<f64>>, Arc<[Seen]>) {
        let key: Option<Vec<i32>> = bases.iter().map(|basis| basis.key()).collect();
        let columns: usize = bases.iter().map(|basis| basis.count()).sum();
        let features = self.features.get(key.as_deref(), 2 * columns * frequency.len(), || {
            let mut all = Mat::zeros(frequency.len(), 0);
            for basis in bases {
                basis.features(frequency).col_iter().for_each(|column| all.push_col(column));
            }
            Arc::new(all)
        });
        // Under a fitted shape of the noise, only Φ stays the same.
        let key = key.filter(|_| blocks[0].noise.shape().is_none());
        let size = blocks.iter().map(|block| (block.channels.len() + columns) * columns).sum();
        let seen = self.seen.get(key.as_deref(), size, || {
            let pairs = blocks.iter().zip(projections);
            pairs.map(|(block, projection)| Seen::new(&features, block, projection)).collect()
        });
        (features, seen)
    }
}
