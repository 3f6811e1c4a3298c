//! χ² as a quadratic form in a curve s, for any model: |(I − QᵀQ)·W·(r − s)|².
//!
//! The remainder r is the data less every other term of the model. Q spans a linear foreground, or
//! a non-linear one's tangent. A long spectrum is binned. So the form is close to the likelihood
//! but need not equal it, and serves only proposals. Its structure is a matter of speed alone.

use std::sync::Arc;

use pulp::Simd;

use super::binned::Bins;
use super::channels::Channels;
use super::moments::Moments;
use super::projection::Projection;
use crate::numeric::simd::{Four, add_scaled, combine, plain_dot};

/// A foreground term with less than this part of it left beside the earlier ones adds no direction.
const DEPENDENT: f64 = 1e-8;

pub(crate) struct QuadraticForm {
    pub channels: Channels,
    /// W and Q on those channels. Its data are not used.
    pub projection: Arc<Projection>,
    /// The table of a zero remainder, where the form's structure allows one.
    pub moments: Option<Moments>,
    bins: Option<Bins>,
    /// In K, at the spectrum's own channels.
    data: Vec<f64>,
}

/// The data less every term of the model but the knots.
#[derive(Default)]
pub(crate) struct Remainder {
    /// Whitened, and free of the foreground.
    pub values: Vec<f64>,
    /// S·`values`, where that differs from them.
    pull: Vec<f64>,
    /// Beside a table: the running sums of W·S·`values`·xᵖ, where x = ν − `centre`.
    sums: Vec<Four>,
    centre: f64,
}

impl QuadraticForm {
    /// `tangent` holds a non-linear foreground's derivatives, row after row.
    pub fn new(channels: &Channels, exact: &Arc<Projection>, tangent: &[f64]) -> Self {
        let tangent_rows = tangent.chunks_exact(channels.count()).map(<[f64]>::to_vec);
        let terms: Vec<Vec<f64>> = exact.rows_in_kelvin().chain(tangent_rows).collect();
        // A term that is absorbed in part has no such simple counterpart in the bins.
        let bins =
            Bins::new(channels.count(), &exact.whitener).filter(|_| !exact.absorbs_in_part());
        let binned = bins.and_then(|bins| {
            let average = |mut values: Vec<f64>| {
                bins.average(&mut values);
                values
            };
            let channels = Channels::new(&average(channels.frequency().to_vec())).ok()?;
            let design = independent(terms.iter().cloned().map(average));
            let (zeros, whitener) = (vec![0.0; channels.count()], bins.whitener(&exact.whitener)?);
            let projection = Projection::new(&design, &zeros, whitener, 1.0).ok()?;
            Some((Some(bins), channels, Arc::new(projection)))
        });
        let (bins, channels, projection) = binned.unwrap_or_else(|| {
            let with_tangent = (!tangent.is_empty()).then(|| {
                let design = independent(terms.into_iter());
                Projection::new(&design, &exact.data, exact.whitener.clone(), 1.0).ok()
            });
            (None, channels.clone(), with_tangent.flatten().map_or(exact.clone(), Arc::new))
        });
        let moments = Moments::without_data(channels.frequency(), &projection);
        Self { channels, projection, moments, bins, data: exact.perfect_fit() }
    }

    /// Sets `out` to the data less `others`, which are in K at the spectrum's own channels.
    #[inline(always)]
    pub fn subtract<S: Simd>(&self, simd: S, others: &[f64], out: &mut Remainder) {
        let Remainder { values, pull, sums, centre } = out;
        values.clear();
        values.extend(self.data.iter().zip(others).map(|(data, other)| data - other));
        if let Some(bins) = &self.bins {
            bins.average(values);
        }
        self.projection.whiten_with(simd, values);
        self.projection.remove_basis_with(simd, values);
        if self.projection.absorbs_in_part() {
            pull.clone_from(values);
            self.projection.remove_basis_with(simd, pull);
        }
        let values = if pull.is_empty() { values } else { pull };
        if self.moments.is_some() {
            let frequency = self.channels.frequency();
            let scales = self.projection.whitener.scales();
            let mut total = [0.0; 4];
            *centre = frequency[frequency.len() / 2];
            sums.resize(values.len() + 1, total);
            for (i, (sum, value)) in sums[1..].iter_mut().zip(&*values).enumerate() {
                let (x, scale) = (frequency[i] - *centre, scales.map_or(1.0, |scales| scales[i]));
                total = combine(simd, scale * value, [1.0, x, x * x, x * x * x], total);
                *sum = total;
            }
        }
    }
}

impl Remainder {
    /// What the part of χ² that is linear in the whitened curve multiplies it by.
    #[inline(always)]
    pub fn pull(&self) -> &[f64] {
        if self.pull.is_empty() { &self.values } else { &self.pull }
    }

    /// Σ W·S·`values`·(ν − `centre`)ᵖ over channels `start..end`.
    #[inline(always)]
    pub fn moments(&self, start: usize, end: usize, centre: f64) -> Four {
        let (before, after, shift) = (self.sums[start], self.sums[end], self.centre - centre);
        let mut sums: Four = std::array::from_fn(|p| after[p] - before[p]);
        for lowest in 1..4 {
            for p in (lowest..4).rev() {
                sums[p] += shift * sums[p - 1];
            }
        }
        sums
    }
}

/// Orthonormal rows that span `terms`, one after another.
fn independent(terms: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
    let mut rows: Vec<f64> = Vec::new();
    for mut term in terms {
        let whole = plain_dot(&term, &term).sqrt();
        // The second pass removes the rounding of the first.
        for row in rows.chunks_exact(term.len()).chain(rows.chunks_exact(term.len())) {
            let along = plain_dot(row, &term);
            add_scaled(&mut term, -along, row);
        }
        let left = plain_dot(&term, &term).sqrt();
        if left > DEPENDENT * whole {
            rows.extend(term.iter().map(|value| value / left));
        }
    }
    rows
}
