//! A vector register of numbers, with the operators of one number.

use std::ops::{Add, Div, Mul, Sub};

use pulp::{Simd, bytemuck};

use super::simd::paired;

/// The lanes of the widest instruction set.
pub(crate) const MOST_LANES: usize = 8;
/// Adding this rounds a number to a whole one, and leaves that in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// Room for the lanes of any instruction set, in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(crate) struct Line(pub [f64; MOST_LANES]);

/// What a formula needs in order to serve both one number and a vector of them.
pub(crate) trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// `value`, in the same form as `self`.
    fn constant(self, value: f64) -> Self;

    fn abs(self) -> Self;

    /// This and `larger` give `other` if either is NaN, as one instruction does.
    fn smaller(self, other: Self) -> Self;

    fn larger(self, other: Self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if self > other { self } else { other }
    }
}

/// Code on these must be inlined into a `WithSimd`, so it loops with `for` and not with closures.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(S, S::f64s);

/// Where a comparison holds.
#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(S::m64s);

impl<S: Simd> Mask<S> {
    /// A bit for each lane, from the lowest up.
    #[inline(always)]
    pub fn bits(self, simd: S) -> u32 {
        const VALUES: Line = Line([1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0]);
        self.choose(Lanes::of(simd, &VALUES), Lanes::splat(simd, 0.0)).sum() as u32
    }

    #[inline(always)]
    pub fn choose(self, then: Lanes<S>, otherwise: Lanes<S>) -> Lanes<S> {
        Lanes(then.0, then.0.select_f64s(self.0, then.1, otherwise.1))
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// The first of `values`, and zeros if they are too few.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        match S::as_simd_f64s(values).0.first() {
            Some(&whole) => Self(simd, whole),
            // For a pair, pulp 0.22's partial loads and stores reach past the slice.
            None if paired::<S>() => {
                let mut line = Line::default();
                line.0[..values.len()].copy_from_slice(values);
                Self::of(simd, &line)
            }
            None => Self(simd, simd.partial_load_f64s(values)),
        }
    }

    /// Into the first of `values`, as far as they reach.
    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        match S::as_mut_simd_f64s(values).0.first_mut() {
            Some(whole) => *whole = self.1,
            None if paired::<S>() => values.copy_from_slice(&self.line().0[..values.len()]),
            None => self.0.partial_store_f64s(values, self.1),
        }
    }

    /// One of the whole vectors in `values`.
    #[inline(always)]
    pub fn nth(simd: S, values: &[f64], index: usize) -> Self {
        Self(simd, S::as_simd_f64s(values).0[index])
    }

    #[inline(always)]
    pub fn set_nth(self, values: &mut [f64], index: usize) {
        S::as_mut_simd_f64s(values).0[index] = self.1;
    }

    #[inline(always)]
    pub fn of(simd: S, line: &Line) -> Self {
        Self(simd, S::as_simd_f64s(&line.0).0[0])
    }

    #[inline(always)]
    pub fn put(self, line: &mut Line) {
        S::as_mut_simd_f64s(&mut line.0).0[0] = self.1;
    }

    /// Leaves the line as it is in the lanes where `kept` holds.
    #[inline(always)]
    pub fn put_unless(self, kept: Mask<S>, line: &mut Line) {
        let earlier = Self::of(self.0, line);
        // Adding zero keeps the compiler from AVX2's masked store, which is very slow on AMD.
        kept.choose(if S::REGISTER_COUNT < 32 { earlier + 0.0 } else { earlier }, self).put(line);
    }

    #[inline(always)]
    pub fn line(self) -> Line {
        let mut line = Line::default();
        self.put(&mut line);
        line
    }

    /// self·factor + term.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    /// The same for one factor in every lane.
    #[inline(always)]
    pub fn scale_add(self, factor: f64, term: Self) -> Self {
        self.mul_add(self.constant(factor), term)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    pub fn below(self, other: Self) -> Mask<S> {
        Mask(self.0.less_than_f64s(self.1, other.1))
    }

    /// NaN in the lanes where `mask` does not hold.
    #[inline(always)]
    pub fn only_where(self, mask: Mask<S>) -> Self {
        mask.choose(self, self.constant(f64::NAN))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    #[inline(always)]
    pub fn least(self) -> f64 {
        self.0.reduce_min_f64s(self.1)
    }

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.0.reduce_max_f64s(self.1)
    }

    /// pulp lacks 64-bit shifts. The compiler makes vector code of a simple `change`.
    #[inline(always)]
    pub fn with_bits(mut self, change: impl Fn(u64) -> u64) -> Self {
        for bits in bytemuck::cast_slice_mut::<S::f64s, u64>(std::slice::from_mut(&mut self.1)) {
            *bits = change(*bits);
        }
        self
    }
}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        match cfg!(target_arch = "x86_64") && !S::IS_SCALAR {
            true => Self(self.0, self.0.min_f64s(self.1, other.1)),
            false => self.below(other).choose(self, other),
        }
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        match cfg!(target_arch = "x86_64") && !S::IS_SCALAR {
            true => Self(self.0, self.0.max_f64s(self.1, other.1)),
            false => other.below(self).choose(self, other),
        }
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    )*};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

/// Where each vector's worth of `count` values begins.
#[inline(always)]
pub(crate) fn starts<S: Simd>(count: usize) -> impl Iterator<Item = usize> {
    (0..count.div_ceil(S::F64_LANES)).map(|index| index * S::F64_LANES)
}

/// Σ weight·line, in each lane.
#[inline(always)]
pub(crate) fn weighted_sum<S: Simd>(simd: S, weights: &[f64], lines: &[Line]) -> Lanes<S> {
    let (weights, last_weights) = weights.as_chunks::<4>();
    let (lines, last_lines) = lines.as_chunks::<4>();
    // Four running sums hide the latency of the multiply-add.
    let mut sums = [Lanes::splat(simd, 0.0); 4];
    for (weights, lines) in weights.iter().zip(lines) {
        for i in 0..4 {
            sums[i] = Lanes::of(simd, &lines[i]).scale_add(weights[i], sums[i]);
        }
    }
    let mut sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (&weight, line) in last_weights.iter().zip(last_lines) {
        sum = Lanes::of(simd, line).scale_add(weight, sum);
    }
    sum
}

/// `lines += factor · terms`, with a factor for each lane.
#[inline(always)]
pub(crate) fn add_outer<S: Simd>(lines: &mut [Line], factor: Lanes<S>, terms: &[f64]) {
    for (line, &term) in lines.iter_mut().zip(terms) {
        factor.scale_add(term, Lanes::of(factor.0, line)).put(line);
    }
}

#[cfg(test)]
mod tests {
    use pulp::{Simd, WithSimd};

    use super::Lanes;
    use crate::numeric::simd::InstructionSet;

    struct CopyEachLength;

    impl WithSimd for CopyEachLength {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let source: [f64; 16] = std::array::from_fn(|i| 1.0 + i as f64);
            for length in 0..=S::F64_LANES {
                let (mut target, mut expected) = ([-1.0; 16], [-1.0; 16]);
                Lanes::load(simd, &source[..length]).store(&mut target[..length]);
                expected[..length].copy_from_slice(&source[..length]);
                assert_eq!(target, expected);
            }
        }
    }

    #[test]
    fn part_of_a_vector_keeps_to_its_slice() {
        for (_, set) in InstructionSet::available() {
            set.run(CopyEachLength);
            set.run_wide(CopyEachLength);
        }
    }
}
