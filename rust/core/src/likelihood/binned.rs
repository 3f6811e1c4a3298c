//! A long spectrum averaged into a few hundred bins, for work that only guides a sampler.

use crate::likelihood::channels::Channels;
use crate::likelihood::projection::Projection;
use crate::likelihood::whitener::Whitener;

/// Still 15 bins for each piece of a spline with the default most knots.
const MOST_BINS: usize = 256;

pub(crate) struct Binned {
    pub channels: Channels,
    pub projection: Projection,
}

impl Binned {
    /// `None` if the spectrum is short already, or its noise is correlated.
    pub fn new(channels: &Channels, projection: &Projection) -> Option<Self> {
        let size = channels.count().div_ceil(MOST_BINS);
        let weights: Vec<f64> = match &projection.whitener {
            Whitener::Identity if size > 1 => vec![1.0; channels.count()],
            Whitener::Diagonal(scales) if size > 1 => {
                scales.iter().map(|scale| scale * scale).collect()
            }
            _ => return None,
        };
        let average = |values: &[f64]| -> Vec<f64> {
            let bins = values.chunks(size).zip(weights.chunks(size));
            bins.map(|(values, weights)| {
                crate::numeric::simd::plain_dot(values, weights) / weights.iter().sum::<f64>()
            })
            .collect()
        };
        let unwhitened = |row: &[f64]| {
            let mut row = row.to_vec();
            projection.whitener.restore(&mut row);
            average(&row)
        };
        let design: Vec<f64> = projection.rows().flat_map(unwhitened).collect();
        let scales =
            weights.chunks(size).map(|weights| weights.iter().sum::<f64>().sqrt()).collect();
        let data = unwhitened(&projection.data);
        Some(Self {
            channels: Channels::new(&average(channels.frequency())).ok()?,
            projection: Projection::new(&design, &data, Whitener::Diagonal(scales), 1.0).ok()?,
        })
    }
}
