//! A whitener with a wide band, laid out for a batch: a few rows at a time, column by column.

use pulp::Simd;

use super::whitener::Whitener;
use crate::numeric::lanes::{Lanes, Line};
use crate::numeric::simd::paired;

/// The rows that share each load of the curves: as many sums as sixteen registers have room for.
/// Paired registers take half of them at a time.
const ROWS: usize = 12;
/// In a narrower band the panels would hold mostly zeros.
const NARROWEST: usize = 8;

pub(super) struct Panels {
    reach: usize,
    /// For each panel, from the last up, its entries in every column that any of its rows reaches.
    columns: Vec<[f64; ROWS]>,
}

impl Panels {
    /// `None` for a narrow band.
    pub fn new(whitener: &Whitener) -> Option<Self> {
        let Whitener::Banded { width: width @ NARROWEST.., rows } = whitener else { return None };
        let (count, reach) = (rows.len() / width, width - 1);
        let entry = |row: usize, column: usize| match row.checked_sub(column) {
            Some(lag) if lag <= reach && row < count => rows[row * width + reach - lag],
            _ => 0.0,
        };
        let panel = |top: usize| {
            let columns = top.saturating_sub(reach)..count.min(top + ROWS);
            columns.map(move |column| std::array::from_fn(|row| entry(top + row, column)))
        };
        Some(Self { reach, columns: (0..count).step_by(ROWS).rev().flat_map(panel).collect() })
    }

    /// Replaces the curve in each lane with W times it.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, curves: &mut [Line]) {
        let held = if paired::<S>() { ROWS / 2 } else { ROWS };
        let mut left = &self.columns[..];
        // From the last row up, each panel reads only entries not yet replaced.
        for panel in (0..curves.len().div_ceil(ROWS)).rev() {
            let (top, end) = (panel * ROWS, curves.len().min((panel + 1) * ROWS));
            let first = top.saturating_sub(self.reach);
            for part in (0..ROWS / held).rev() {
                let top = top + part * held;
                let mut sums = [Lanes::splat(simd, 0.0); ROWS];
                for (line, entries) in curves[first..end.min(top + held)].iter().zip(left) {
                    let (value, entries) = (Lanes::of(simd, line), &entries[part * held..]);
                    for row in 0..held {
                        sums[row] = value.scale_add(entries[row], sums[row]);
                    }
                }
                for (row, sum) in sums[..held].iter().enumerate() {
                    if let Some(line) = curves.get_mut(top + row) {
                        sum.put(line);
                    }
                }
            }
            left = &left[end - first..];
        }
    }
}
