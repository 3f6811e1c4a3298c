//! The frequency grid, with a constant-time search.

use crate::{Error, Result};

/// Enough that an even grid, even with most of it masked, has at most one channel a bin.
const BINS_PER_CHANNEL: usize = 4;

#[derive(Clone)]
pub struct Channels {
    /// The frequencies, followed by +∞ so that a search may look one past the end.
    padded: Vec<f64>,
    /// For each equal-width bin, how many channels lie in earlier bins.
    before_bin: Vec<u32>,
    bins_per_mhz: f64,
    last_bin: f64,
    /// Whether any bin holds several channels, as on a very uneven grid.
    crowded: bool,
}

impl Channels {
    pub fn new(frequency: &[f64]) -> Result<Self> {
        let ascending = frequency.windows(2).all(|pair| pair[0] < pair[1]);
        if frequency.len() < 2 || !ascending || !frequency.iter().all(|x| x.is_finite()) {
            return Err(Error::input("give at least two finite frequencies in ascending order"));
        }
        let bins = BINS_PER_CHANNEL * frequency.len();
        let mut channels = Self {
            padded: frequency.iter().copied().chain([f64::INFINITY]).collect(),
            before_bin: vec![0; bins + 2],
            bins_per_mhz: bins as f64 / (frequency[frequency.len() - 1] - frequency[0]),
            last_bin: bins as f64,
            crowded: false,
        };
        for &x in frequency {
            let bin = channels.bin(x);
            channels.before_bin[bin + 1] += 1;
        }
        channels.crowded = channels.before_bin.iter().any(|&count| count > 1);
        for bin in 0..=bins {
            channels.before_bin[bin + 1] += channels.before_bin[bin];
        }
        Ok(channels)
    }

    #[inline(always)]
    pub fn frequency(&self) -> &[f64] {
        &self.padded[..self.count()]
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.padded.len() - 1
    }

    #[inline(always)]
    fn bin(&self, x: f64) -> usize {
        let position = (x - self.padded[0]) * self.bins_per_mhz;
        // Written as comparisons so that NaN becomes 0 and each costs one instruction.
        let position = if position > 0.0 { position } else { 0.0 };
        let position = if position < self.last_bin { position } else { self.last_bin };
        // SAFETY: `position` was just confined to [0, last_bin], which is finite and fits an i64.
        unsafe { position.to_int_unchecked::<i64>() as usize }
    }

    /// How many channels lie below `x`.
    #[inline(always)]
    pub fn count_below(&self, x: f64) -> usize {
        let bin = self.bin(x);
        let start = self.before_bin[bin] as usize;
        if self.crowded {
            let end = self.before_bin[bin + 1] as usize;
            start + self.padded[start..end].partition_point(|&channel| channel < x)
        } else {
            start + usize::from(self.padded[start] < x)
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Channels;

    proptest! {
        #[test]
        fn search_matches_a_scan(gaps in prop::collection::vec(1e-4..5.0, 2..60), x in 0.0..400.0) {
            let mut position = 40.0;
            let frequency: Vec<f64> = gaps.iter().map(|gap| { position += gap; position }).collect();
            let channels = Channels::new(&frequency).unwrap();
            for &probe in frequency.iter().chain(&[x, f64::INFINITY, f64::NEG_INFINITY]) {
                let expected = frequency.iter().filter(|&&channel| channel < probe).count();
                prop_assert_eq!(channels.count_below(probe), expected);
            }
        }
    }
}
