//! The frequency grid, with a constant-time search.

use pulp::Simd;

use crate::numeric::lanes::{Lanes, Line, MOST_LANES, ROUNDER, Real};
use crate::{Error, Result};

/// Enough that an even grid, even with most of it masked, has at most one channel a bin.
const BINS_PER_CHANNEL: usize = 4;

#[derive(Clone)]
pub struct Channels {
    /// The frequencies between −∞ and +∞, so that a search may look one past either end.
    padded: Vec<f64>,
    /// For each equal-width bin, how many channels lie in earlier bins.
    before_bin: Vec<u32>,
    bins_per_mhz: f64,
    last_bin: f64,
    /// Whether any bin holds several channels, as on a very uneven grid.
    crowded: bool,
    even: Option<EvenGrid>,
}

/// Channels so evenly spaced that arithmetic finds them, unless one is very near.
#[derive(Clone, Copy)]
struct EvenGrid {
    per_mhz: f64,
    /// How far from the middle of a gap, in channels, a frequency is still surely inside it.
    safe: f64,
}

impl EvenGrid {
    fn new(frequency: &[f64]) -> Option<Self> {
        let (first, gaps) = (frequency[0], frequency.len() - 1);
        let per_mhz = gaps as f64 / (frequency[gaps] - first);
        let offsets = frequency.iter().enumerate().map(|(i, x)| (x - first) * per_mhz - i as f64);
        let safe = 0.5 - 1e-6 - offsets.map(f64::abs).fold(0.0, f64::max);
        (safe > 0.49 && per_mhz.is_finite()).then_some(Self { per_mhz, safe })
    }
}

impl Channels {
    pub fn new(frequency: &[f64]) -> Result<Self> {
        let ascending = frequency.windows(2).all(|pair| pair[0] < pair[1]);
        if frequency.len() < 2 || !ascending || !frequency.iter().all(|x| x.is_finite()) {
            return Err(Error::input("give at least two finite frequencies in ascending order"));
        }
        let bins = BINS_PER_CHANNEL * frequency.len();
        let mut channels = Self {
            padded: [&[f64::NEG_INFINITY], frequency, &[f64::INFINITY]].concat(),
            before_bin: vec![0; bins + 2],
            bins_per_mhz: bins as f64 / (frequency[frequency.len() - 1] - frequency[0]),
            last_bin: bins as f64,
            crowded: false,
            even: EvenGrid::new(frequency),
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
        &self.padded[1..=self.count()]
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.padded.len() - 2
    }

    #[inline(always)]
    fn bin(&self, x: f64) -> usize {
        let position = (x - self.padded[1]) * self.bins_per_mhz;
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
        if self.crowded { self.search(bin, x) } else { self.look_up(bin, x) }
    }

    /// For a bin with at most one channel.
    #[inline(always)]
    fn look_up(&self, bin: usize, x: f64) -> usize {
        let start = self.before_bin[bin] as usize;
        start + usize::from(self.padded[start + 1] < x)
    }

    fn search(&self, bin: usize, x: f64) -> usize {
        let [start, end] = [bin, bin + 1].map(|bin| self.before_bin[bin] as usize);
        start + self.padded[start + 1..=end].partition_point(|&channel| channel < x)
    }

    /// `count_below` for each lane.
    #[inline(always)]
    pub(crate) fn counts_below<S: Simd>(&self, x: Lanes<S>) -> [u32; MOST_LANES] {
        if let Some(EvenGrid { per_mhz, safe }) = self.even {
            let place = (x - self.padded[1]).scale_add(per_mhz, x.constant(0.5));
            let place = place.larger(x.constant(0.0)).smaller(x.constant(self.count() as f64));
            let rounded = place + ROUNDER;
            if (place - (rounded - ROUNDER)).abs().greatest() < safe {
                let mut counts = [0; MOST_LANES];
                for (count, value) in counts.iter_mut().zip(rounded.line().0) {
                    *count = value.to_bits() as u32;
                }
                return counts;
            }
        }
        let position = ((x - self.padded[1]) * self.bins_per_mhz).larger(x.constant(0.0));
        let (positions, x) = (position.smaller(x.constant(self.last_bin)).line(), x.line());
        // SAFETY: each position is in [0, last_bin], as in `bin`, since `larger` turns NaN into 0.
        let bin = |lane: usize| unsafe { positions.0[lane].to_int_unchecked::<i64>() as usize };
        let mut counts = [0; MOST_LANES];
        let lanes = counts[..S::F64_LANES].iter_mut().enumerate();
        if self.crowded {
            lanes.for_each(|(lane, count)| *count = self.search(bin(lane), x.0[lane]) as u32);
        } else {
            for (lane, count) in lanes {
                *count = self.look_up(bin(lane), x.0[lane]) as u32;
            }
        }
        counts
    }

    /// In each lane, the last of the first `counts` channels and the one after it; ∓∞ for none.
    #[inline(always)]
    pub(crate) fn beside<S: Simd>(&self, simd: S, counts: &[u32; MOST_LANES]) -> [Lanes<S>; 2] {
        let [mut below, mut above] = [Line::default(); 2];
        for (lane, &count) in counts[..S::F64_LANES].iter().enumerate() {
            let pair = &self.padded[count as usize..count as usize + 2];
            (below.0[lane], above.0[lane]) = (pair[0], pair[1]);
        }
        [Lanes::of(simd, &below), Lanes::of(simd, &above)]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use pulp::{Simd, WithSimd};

    use super::Channels;
    use crate::numeric::lanes::Lanes;
    use crate::numeric::simd::InstructionSet;

    struct CountBelow<'a>(&'a Channels, f64);

    impl WithSimd for CountBelow<'_> {
        type Output = usize;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> usize {
            self.0.counts_below(Lanes::splat(simd, self.1))[S::F64_LANES - 1] as usize
        }
    }

    proptest! {
        #[test]
        fn a_nearly_even_grid_is_searched_exactly(
            shifts in prop::collection::vec(-1.0..1.0, 2..40),
            size in prop::sample::select(vec![0.0, 1e-9, 1e-3, 0.1]),
            x in 40.0..70.0,
        ) {
            let frequency: Vec<f64> =
                shifts.iter().enumerate().map(|(i, s)| 50.1 + 0.39 * i as f64 + size * s).collect();
            let channels = Channels::new(&frequency).unwrap();
            let near = frequency.iter().flat_map(|&f| [f.next_down(), f, f.next_up(), f + 0.002]);
            for probe in near.chain([x, f64::INFINITY, f64::NEG_INFINITY, f64::NAN]) {
                let expected = frequency.iter().filter(|&&channel| channel < probe).count();
                for (_, set) in InstructionSet::available() {
                    prop_assert_eq!(set.run(CountBelow(&channels, probe)), expected);
                }
            }
        }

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
