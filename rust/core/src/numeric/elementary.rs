//! exp, ln and sine on vectors, without branches or tables. The system's take one number at a time,
//! and no library of these chooses its vectors at run time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, TAU};

use pulp::Simd;

use super::lanes::{Lanes, ROUNDER, Real};

/// ln 2 in two parts, the first so short that its whole multiples are exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// Of (eˣ − 1 − x)/x², enough for |x| ≤ ln √2.
const EXP_SERIES: [f64; 12] = {
    let (mut terms, mut k) = ([0.5; 12], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / (k + 2) as f64;
        k += 1;
    }
    terms
};

/// Of 2·artanh(t)/t in t², enough for |t| ≤ 0.172.
const LN_SERIES: [f64; 10] = {
    let (mut terms, mut k) = ([0.0; 10], 0);
    while k < terms.len() {
        terms[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    terms
};

/// Of sin(2πt)/t in t², enough for a quarter of a turn.
const SINE_SERIES: [f64; 10] = {
    let (mut terms, mut k) = ([TAU; 10], 1);
    while k < terms.len() {
        terms[k] = -terms[k - 1] * TAU * TAU / (2 * k * (2 * k + 1)) as f64;
        k += 1;
    }
    terms
};

impl<S: Simd> Lanes<S> {
    /// A polynomial of 10 or 12 terms by Estrin's scheme, whose steps overlap.
    #[inline(always)]
    fn series<const N: usize>(self, terms: &[f64; N]) -> Self {
        let mut pairs = [self; 6];
        for k in 0..N / 2 {
            pairs[k] = self.scale_add(terms[2 * k + 1], self.constant(terms[2 * k]));
        }
        let square = self * self;
        let fourth = square * square;
        let top = if N == 12 { pairs[5].mul_add(square, pairs[4]) } else { pairs[4] };
        let upper = top.mul_add(fourth, pairs[3].mul_add(square, pairs[2]));
        upper.mul_add(fourth, pairs[1].mul_add(square, pairs[0]))
    }

    /// 2ᵏ and p such that eˣ = 2ᵏ·(1 + p).
    #[inline(always)]
    fn exp_in_parts(self) -> (Self, Self) {
        let x = self.constant(708.0).smaller(self.constant(-708.0).larger(self));
        let shifted = x.scale_add(LOG2_E, x.constant(ROUNDER + 1023.0));
        let octaves = shifted - (ROUNDER + 1023.0);
        let rest = octaves.scale_add(-LN_2_LOW, octaves.scale_add(-LN_2_HIGH, x));
        (shifted.with_bits(|bits| bits << 52), rest.series(&EXP_SERIES).mul_add(rest * rest, rest))
    }

    /// Good to the last digit or two. It saturates at e^±708, near the ends of the floats.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let (scale, excess) = self.exp_in_parts();
        scale.mul_add(excess, scale)
    }

    /// eˣ − 1, which keeps its digits near 0.
    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        let (scale, excess) = self.exp_in_parts();
        scale.mul_add(excess, scale - 1.0)
    }

    /// For positive, normal numbers.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // x = 2ᵏ·m with m within √2 of 1, and ln m = 2 artanh((m − 1)/(m + 1)).
        const LOWEST: u64 = FRAC_1_SQRT_2.to_bits();
        let raised = self.with_bits(|bits| bits.wrapping_add(1f64.to_bits() - LOWEST));
        let octaves = raised.with_bits(|bits| ROUNDER.to_bits() | bits >> 52) - (ROUNDER + 1023.0);
        let mantissa = raised.with_bits(|bits| (bits & ((1 << 52) - 1)) + LOWEST);
        let t = (mantissa - 1.0) / (mantissa + 1.0);
        octaves.scale_add(LN_2, t * (t * t).series(&LN_SERIES))
    }

    /// sin(2πx). Whole turns drop out exactly, up to 2⁵¹ of them, beyond which it is only bounded.
    #[inline(always)]
    pub fn sine_of_turns(self) -> Self {
        let part = self - ((self + ROUNDER) - ROUNDER);
        let part = self.constant(-0.5).larger(self.constant(0.5).smaller(part));
        let folded = (self.constant(-0.5) - part).larger((self.constant(0.5) - part).smaller(part));
        folded * (folded * folded).series(&SINE_SERIES)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::prelude::*;
    use pulp::{Simd, WithSimd};

    use crate::numeric::lanes::Lanes;
    use crate::numeric::simd::InstructionSet;

    /// exp, exp_m1, ln and the sine of turns.
    struct Functions(f64);

    impl WithSimd for Functions {
        type Output = [f64; 4];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> [f64; 4] {
            let x = Lanes::splat(simd, self.0);
            [x.exp(), x.exp_m1(), x.ln(), x.sine_of_turns()].map(|y| y.line().0[S::F64_LANES - 1])
        }
    }

    proptest! {
        #[test]
        fn each_matches_the_system(x in prop_oneof![-708.0..708.0, -2.0..12.0, -1e-9..1e-9_f64]) {
            for (_, set) in InstructionSet::available() {
                let [exp, exp_m1, _, sine] = set.run(Functions(x));
                prop_assert!((exp / x.exp() - 1.0).abs() < 5e-16);
                prop_assert!((exp_m1 / x.exp_m1() - 1.0).abs() < 1e-15);
                prop_assert!((sine - (TAU * (x - x.round())).sin()).abs() < 1.5e-15);
                let ln = set.run(Functions(x.exp()))[2];
                prop_assert!((ln - x.exp().ln()).abs() <= 1e-15 * x.abs());
            }
        }
    }

    #[test]
    fn the_sine_of_any_number_is_bounded() {
        for (_, set) in InstructionSet::available() {
            for power in 45..120 {
                let turns = 2f64.powi(power) * (1.0 + f64::EPSILON);
                assert!(set.run(Functions(turns))[3].abs() < 1.0 + 1e-15);
                assert!(set.run(Functions(-turns))[3].abs() < 1.0 + 1e-15);
            }
        }
    }

    #[test]
    fn exp_saturates_and_keeps_a_nan() {
        for (_, set) in InstructionSet::available() {
            let exp = |x| set.run(Functions(x))[0];
            assert!(exp(f64::INFINITY) > 1e307 && exp(-1e9) < 1e-307);
            assert!(exp(f64::NAN).is_nan());
        }
    }
}
