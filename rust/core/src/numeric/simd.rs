//! Vector instructions, chosen when the program runs.

use pulp::{Arch, Simd, WithSimd};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// Every usable set with its name, the fastest first.
    pub fn available() -> Vec<(&'static str, Self)> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", Self(Arch::V4(simd)))));
            sets.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", Self(Arch::V3(simd)))));
        }
        #[cfg(target_arch = "aarch64")]
        sets.extend(pulp::aarch64::Neon::try_new().map(|simd| ("neon", Self(Arch::Neon(simd)))));
        sets.push(("scalar", Self(Arch::Scalar)));
        sets
    }

    pub fn best() -> Self {
        Self(Arch::new())
    }

    #[inline(always)]
    pub(crate) fn run<Op: WithSimd>(self, op: Op) -> Op::Output {
        self.0.dispatch(op)
    }

    /// Runs code that gains from eight lanes. AVX2 then pairs its registers, whose chains of
    /// dependent steps overlap.
    #[inline(always)]
    pub(crate) fn run_wide<Op: WithSimd>(self, op: Op) -> Op::Output {
        #[cfg(target_arch = "x86_64")]
        if let Arch::V3(simd) = self.0 {
            return simd.vectorize(
                #[inline(always)]
                || op.with_simd(pulp::x86::V3_512b(simd)),
            );
        }
        self.0.dispatch(op)
    }

    /// Runs code that needs vectors of at most four lanes, the coefficients of a cubic.
    #[inline(always)]
    pub(crate) fn run_narrow<Op: WithSimd>(self, op: Op) -> Op::Output {
        #[cfg(target_arch = "x86_64")]
        if let Arch::V4(wide) = self.0 {
            return Simd::vectorize(*wide, op);
        }
        self.0.dispatch(op)
    }
}

/// Whether each vector is a pair of AVX2's registers.
#[inline(always)]
pub(crate) const fn paired<S: Simd>() -> bool {
    S::F64_LANES == 8 && S::REGISTER_COUNT == 8
}

/// a·b + c, fused only where the processor can do so in one instruction.
#[inline(always)]
pub(crate) fn mul_add<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a_vectors, a_rest) = S::as_simd_f64s(a);
    let (b_vectors, b_rest) = S::as_simd_f64s(&b[..a.len()]);
    let (a_groups, a_left) = a_vectors.as_chunks::<4>();
    let (b_groups, b_left) = b_vectors.as_chunks::<4>();
    // Four running sums hide the latency of the multiply-add.
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for i in 0..4 {
            sums[i] = simd.mul_add_e_f64s(a[i], b[i], sums[i]);
        }
    }
    let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    for (&a, &b) in a_left.iter().zip(b_left) {
        sum = simd.mul_add_e_f64s(a, b, sum);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    simd.reduce_sum_f64s(sum) + rest
}

/// The dot product outside the hot paths.
pub(crate) fn plain_dot(a: &[f64], b: &[f64]) -> f64 {
    dot(pulp::Scalar::new(), a, b)
}

/// `target += factor · source`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (value, term) in target.iter_mut().zip(source) {
        *value += factor * term;
    }
}

/// Four numbers that are worked on together.
pub(crate) type Four = [f64; 4];

/// factor · a + b. `simd` must have at most four lanes.
#[inline(always)]
pub(crate) fn combine<S: Simd>(simd: S, factor: f64, a: Four, mut b: Four) -> Four {
    for (b, &a) in S::as_mut_simd_f64s(&mut b).0.iter_mut().zip(S::as_simd_f64s(&a).0) {
        *b = simd.mul_add_e_f64s(simd.splat_f64s(factor), a, *b);
    }
    b
}
