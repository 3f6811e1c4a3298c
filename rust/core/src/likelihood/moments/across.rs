//! The table of sums, laid out for a batch.
//!
//! Each point needs other entries, so here the lanes hold one entry's sums of one power: those of
//! the data and each row of Q, and then those of W² xᵖ and W² xᵖ⁺⁴. A whole vector then takes a
//! single coefficient of the piece.

use pulp::Simd;

use super::{Moments, Table};
use crate::likelihood::CANCELLED;
use crate::numeric::cubic::Pieces;
use crate::numeric::lanes::{Lanes, Line, MOST_LANES};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Entry<const WIDTH: usize>([[f64; WIDTH]; 4]);

pub(crate) struct ByPower<const WIDTH: usize> {
    /// As in the `Table`, and then one of zeros for a piece without channels.
    entries: Vec<Entry<WIDTH>>,
    centres: Vec<f64>,
    boundaries: u32,
    data_norm: f64,
}

/// One piece of each lane's curve, ready for the table.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lookup {
    /// The coefficients of the cubic about the entries' centre, and those of its square.
    cubic: [Line; 4],
    square: [Line; 7],
    /// The two entries that make up its channels.
    left: [u32; MOST_LANES],
    right: [u32; MOST_LANES],
}

impl<const WIDTH: usize> ByPower<WIDTH> {
    fn new<const ROWS: usize>(table: &Table<ROWS>) -> Option<Self> {
        let entry = |sums: &super::Sums<ROWS>| {
            Entry(std::array::from_fn(|p| {
                let mut lanes = [0.0; WIDTH];
                lanes.iter_mut().zip(&sums.rows).for_each(|(lane, row)| *lane = row[p]);
                lanes[WIDTH - 2] = sums.powers[p];
                lanes[WIDTH - 1] = sums.powers.get(p + 4).copied().unwrap_or(0.0);
                lanes
            }))
        };
        (table.block_shift == 0).then(|| Self {
            entries: table.sums.iter().map(entry).chain([Entry([[0.0; WIDTH]; 4])]).collect(),
            centres: table.sums.iter().map(|sums| sums.centre).chain([0.0]).collect(),
            boundaries: table.boundaries as u32,
            data_norm: table.data_norm,
        })
    }

    #[inline(always)]
    fn prepare<S: Simd>(&self, simd: S, pieces: &[Pieces], lookups: &mut Vec<Lookup>) {
        lookups.resize(pieces.len(), Lookup::default());
        let (mut starts, none) = (&[0; MOST_LANES], self.entries.len() as u32 - 1);
        for (piece, lookup) in pieces.iter().zip(&mut *lookups) {
            // Without a branch or a count of leading zeros, so that it becomes vector code.
            let (mut left, mut right) = (*starts, piece.end);
            for (start, end) in left.iter_mut().zip(&mut right) {
                let level = ((((*start ^ *end) | 1) as i32 as f32).to_bits() >> 23) - 127;
                let empty = 0_u32.wrapping_sub(u32::from(*start >= *end));
                *start = ((level * self.boundaries + *start) | empty).min(none);
                *end = ((level * self.boundaries + *end) | empty).min(none);
            }
            (lookup.left, lookup.right) = (left, right);
            starts = &piece.end;
        }
        for Lookup { cubic: [centres, ..], left, .. } in &mut *lookups {
            for (centre, &entry) in centres.0[..S::F64_LANES].iter_mut().zip(&*left) {
                *centre = self.centres[entry as usize];
            }
        }
        // Apart, so that the centres have reached memory before they are read as vectors.
        for (piece, lookup) in pieces.iter().zip(lookups) {
            let [c0, c1, c2, c3] = piece.cubic(simd).about(Lanes::of(simd, &lookup.cubic[0]));
            let (d0, d1) = (c0 + c0, c1 + c1);
            let square = [
                c0 * c0,
                d0 * c1,
                d0.mul_add(c2, c1 * c1),
                d0.mul_add(c3, d1 * c2),
                d1.mul_add(c3, c2 * c2),
                (c2 + c2) * c3,
                c3 * c3,
            ];
            for (line, value) in lookup.cubic.iter_mut().zip([c0, c1, c2, c3]) {
                value.put(line);
            }
            for (line, value) in lookup.square.iter_mut().zip(square) {
                value.put(line);
            }
        }
    }

    #[inline(always)]
    fn chi_squared<S: Simd>(&self, simd: S, pieces: &[Pieces], room: &mut Vec<Lookup>) -> Lanes<S> {
        self.prepare(simd, pieces, room);
        let (width, zero) = (S::F64_LANES, Lanes::splat(simd, 0.0));
        let mut totals = [Totals { products: [zero; WIDTH], low: zero, high: zero }; MOST_LANES];
        for lookup in &*room {
            // Written out, so that every point's totals stay in registers and advance side by side.
            macro_rules! add_for {
                ($($point:literal)*) => {$(
                    if $point < width {
                        self.add_piece(simd, lookup, $point, &mut totals[$point]);
                    }
                )*};
            }
            add_for!(0 1 2 3 4 5 6 7);
        }
        let mut found = [Line::default(); 2];
        for (point, Totals { products, low, high }) in totals[..width].iter().enumerate() {
            let (mut along_basis, mut is_row) = (zero, [1.0; WIDTH]);
            (is_row[0], is_row[WIDTH - 2], is_row[WIDTH - 1]) = (0.0, 0.0, 0.0);
            for (part, &product) in products[..WIDTH / width].iter().enumerate() {
                along_basis =
                    (product * Lanes::nth(simd, &is_row, part)).mul_add(product, along_basis);
            }
            let squares = low.line().0[(WIDTH - 2) % width] + high.line().0[(WIDTH - 1) % width];
            found[0].0[point] = products[0].line().0[0] + squares;
            found[1].0[point] = along_basis.sum();
        }
        let along_basis = Lanes::of(simd, &found[1]);
        let value = Lanes::of(simd, &found[0]) + self.data_norm - along_basis;
        value.only_where(((along_basis + self.data_norm) * CANCELLED).below(value))
    }

    #[inline(always)]
    fn add_piece<S: Simd>(
        &self,
        simd: S,
        Lookup { cubic, square, left, right }: &Lookup,
        point: usize,
        Totals { products, low, high }: &mut Totals<S, WIDTH>,
    ) {
        let Entry(left) = &self.entries[left[point] as usize];
        let Entry(right) = &self.entries[right[point] as usize];
        for (part, product) in products[..WIDTH / S::F64_LANES].iter_mut().enumerate() {
            let mut sums = [*product; 4];
            for p in 0..4 {
                sums[p] = Lanes::nth(simd, &left[p], part) + Lanes::nth(simd, &right[p], part);
            }
            *product = add_products(*product, &sums, cubic, point);
            if part == (WIDTH - 2) / S::F64_LANES {
                *low = add_products(*low, &sums, &square[..4], point);
            }
            if part == (WIDTH - 1) / S::F64_LANES {
                *high = add_products(*high, &sums, &square[4..], point);
            }
        }
    }
}

/// One curve's products with the data and with Q, and two parts of |s|².
#[derive(Clone, Copy)]
struct Totals<S: Simd, const WIDTH: usize> {
    products: [Lanes<S>; WIDTH],
    low: Lanes<S>,
    high: Lanes<S>,
}

/// `total` + Σ sumsₚ · coefficientsₚ, for the coefficients of one point.
#[inline(always)]
fn add_products<S: Simd>(
    mut total: Lanes<S>,
    sums: &[Lanes<S>; 4],
    coefficients: &[Line],
    point: usize,
) -> Lanes<S> {
    for p in 0..coefficients.len() {
        total = sums[p].scale_add(coefficients[p].0[point], total);
    }
    total
}

pub(crate) enum MomentsAcross {
    Narrow(ByPower<8>),
    Wide(ByPower<16>),
}

impl MomentsAcross {
    /// `None` for a table of blocks, whose loose channels differ from point to point.
    pub fn new(moments: &Moments) -> Option<Self> {
        match moments {
            Moments::Narrow(table) => ByPower::new(table).map(Self::Narrow),
            Moments::Wide(table) => ByPower::new(table).map(Self::Wide),
        }
    }

    /// NaN where its terms cancel.
    #[inline(always)]
    pub fn chi_squared<S: Simd>(
        &self,
        simd: S,
        pieces: &[Pieces],
        room: &mut Vec<Lookup>,
    ) -> Lanes<S> {
        match self {
            Self::Narrow(table) => table.chi_squared(simd, pieces, room),
            Self::Wide(table) => table.chi_squared(simd, pieces, room),
        }
    }
}
