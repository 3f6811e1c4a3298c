//! exp and ln without branches or tables, so that a loop over channels becomes vector code. The
//! system's are several times slower there, and no library of these chooses its vectors at run time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

use super::simd::mul_add;

/// Adding this rounds a number to a whole one, and leaves that in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts, the first so short that its whole multiples are exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// 1/k!, enough of them for |x| ≤ ln √2.
const EXP_SERIES: [f64; 14] = {
    let (mut terms, mut k) = ([1.0; 14], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// Good to the last digit or two. It saturates at e^±708, near the ends of the floats.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f64) -> f64 {
    let x = x.clamp(-708.0, 708.0);
    let shifted = x * LOG2_E + ROUNDER;
    let octaves = shifted - ROUNDER;
    let rest = (x - octaves * LN_2_HIGH) - octaves * LN_2_LOW;
    let series = EXP_SERIES.iter().rfold(0.0, |sum, &term| mul_add::<S>(sum, rest, term));
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// For a positive, normal `x`. Its error is below 10⁻¹².
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: f64) -> f64 {
    // x = 2ᵏ·m with m within √2 of 1, and ln m = 2 artanh((m − 1)/(m + 1)).
    let biased = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let octaves = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let series = (0..7).rfold(0.0, |sum, k| mul_add::<S>(sum, t * t, 2.0 / f64::from(2 * k + 1)));
    mul_add::<S>(octaves, LN_2, t * series)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use pulp::Scalar;

    use super::{exp, ln};

    proptest! {
        #[test]
        fn both_match_the_system(x in prop_oneof![-708.0..708.0, -2.0..12.0_f64]) {
            prop_assert!((exp::<Scalar>(x) / x.exp() - 1.0).abs() < 5e-16);
            prop_assert!((ln::<Scalar>(x.exp()) - x).abs() < 1e-12);
        }
    }

    #[test]
    fn exp_saturates_and_keeps_a_nan() {
        assert!(exp::<Scalar>(f64::INFINITY) > 1e307 && exp::<Scalar>(-1e9) < 1e-307);
        assert!(exp::<Scalar>(f64::NAN).is_nan());
    }
}
