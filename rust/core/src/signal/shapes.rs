//! Signals with a fixed number of parameters.

use std::f64::consts::{LOG2_E, TAU};

use pulp::Simd;

use crate::numeric::lanes::{Lanes, Line, MOST_LANES, Real};
use crate::numeric::prior::Prior;
use crate::{Callback, Result};

/// A Gaussian's tail stays at 2 to this power. Far smaller numbers are very slow to work with.
const LOWEST_POWER: f64 = -115.0;
/// The vectors that one pass works on.
const PASS: usize = 16;

pub enum Form {
    /// (depth, centre, width, tau), the profile of Bowman et al. (2018).
    FlattenedGaussian,
    /// (depth, centre, width), where the width is the full width at half depth.
    Gaussian,
    /// (amplitude, period, phase), where the phase is that at the pivot.
    Sinusoid {
        pivot: f64,
    },
    /// (amplitude, period, phase, index): a sinusoid under the envelope (ν/pivot)^index.
    DampedSinusoid {
        pivot: f64,
    },
    Custom(Callback),
}

pub struct Shape {
    pub form: Form,
    pub priors: Vec<Prior>,
}

/// The frequencies in MHz, and their logarithms.
pub(crate) type Grid<'a> = (&'a [f64], &'a [f64]);

impl Form {
    /// What the form's value needs of its parameters, starting with its scale. `None` where they
    /// describe no such signal.
    #[inline(always)]
    fn constants(&self, parameters: &[f64]) -> Option<[f64; 4]> {
        Some(match (self, parameters) {
            (Self::FlattenedGaussian, &[depth, centre, width, tau]) if width > 0.0 && tau > 0.0 => {
                let floor = (-tau).exp_m1();
                let curvature = 4.0 * (-(0.5 * floor).ln_1p() / tau).log2() / (width * width);
                [-depth / floor, centre, curvature, -tau * LOG2_E]
            }
            (Self::Gaussian, &[depth, centre, width]) if width > 0.0 => {
                [-depth, centre, -4.0 / (width * width), 0.0]
            }
            (Self::Sinusoid { .. }, &[amplitude, period, phase]) if period > 0.0 => {
                [amplitude, period.recip(), phase / TAU, 0.0]
            }
            (Self::DampedSinusoid { .. }, &[amplitude, period, phase, index]) if period > 0.0 => {
                [amplitude, period.recip(), phase / TAU, index * LOG2_E]
            }
            _ => return None,
        })
    }

    /// Adds the signal with these `constants` wherever `places` says. Each form has its own loop.
    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, constants: &[Line; 4], mut places: impl Places<S>) {
        let [scale, a] = [Lanes::of(simd, &constants[0]), Lanes::of(simd, &constants[1])];
        let [b, c] = [Lanes::of(simd, &constants[2]), Lanes::of(simd, &constants[3])];
        macro_rules! add {
            (|$x:ident, $log:pat_param| $unit:expr) => {
                for at in 0..places.count() {
                    let ($x, $log) = places.frequency(simd, at);
                    places.add(simd, at, scale, $unit);
                }
            };
        }
        // A function of the bell 2^(b·(ν − a)²), whose power is never positive. Each step is a pass
        // of its own, since the processor overlaps short chains of operations but not long ones.
        let lowest = scale.constant(LOWEST_POWER);
        macro_rules! add_bell {
            (|$power:ident| $unit:expr $(, after $step:expr)?) => {{
                let mut powers = [lowest; PASS];
                for start in (0..places.count()).step_by(PASS) {
                    let powers = &mut powers[..PASS.min(places.count() - start)];
                    for (at, power) in powers.iter_mut().enumerate() {
                        let offset = places.frequency(simd, start + at).0 - a;
                        *power = lowest.larger(b * (offset * offset));
                    }
                    $(for $power in powers.iter_mut() {
                        *$power = lowest.larger($step);
                    })?
                    for (at, $power) in powers.iter().enumerate() {
                        places.add(simd, start + at, scale, $unit);
                    }
                }
            }};
        }
        match *self {
            Self::FlattenedGaussian => {
                add_bell!(|power| power.exp2_less(1.0), after c * power.exp2_less(0.0));
            }
            Self::Gaussian => add_bell!(|power| power.exp2_less(0.0)),
            Self::Sinusoid { pivot } => add!(|x, _| (x - pivot).mul_add(a, b).sine_of_turns()),
            Self::DampedSinusoid { pivot } => {
                let offset = c * -pivot.ln();
                add!(|x, log| c.mul_add(log, offset).within_octaves().exp2_less(0.0)
                    * (x - pivot).mul_add(a, b).sine_of_turns());
            }
            Self::Custom(_) => add!(|x, _| x.constant(f64::NAN)),
        }
    }

    /// Adds the signal to `curve`. Returns false where the parameters describe no such signal.
    #[inline(always)]
    pub(crate) fn add_to<S: Simd>(
        &self,
        simd: S,
        curve: &mut [f64],
        (frequency, logarithms): Grid,
        parameters: &[f64],
    ) -> Result<bool> {
        if let Self::Custom(function) = self {
            return function.add_to(1, parameters, curve).map(|()| true);
        }
        let Some(values) = self.constants(parameters) else { return Ok(false) };
        let constants = values.map(|value| Line([value; MOST_LANES]));
        let (whole, rest) = curve.split_at_mut(curve.len() / S::F64_LANES * S::F64_LANES);
        let (done, mut last) = (whole.len(), [Line::default(); 3]);
        for (line, values) in last.iter_mut().zip([&*rest, &frequency[done..], &logarithms[done..]])
        {
            Lanes::load(simd, values).put(line);
        }
        let [sums, x, log] = &mut last;
        let lanes = ..rest.len().next_multiple_of(S::F64_LANES);
        for (curve, grid) in
            [(whole, (frequency, logarithms)), (&mut sums.0[lanes], (&x.0, &log.0))]
        {
            self.add(simd, &constants, AlongCurve(curve, grid));
        }
        Lanes::of(simd, sums).store(rest);
        Ok(true)
    }

    /// The same for a point in each lane, and a line for each parameter. A lane that describes no
    /// signal becomes NaN.
    #[inline(always)]
    pub(crate) fn add_across<S: Simd>(
        &self,
        simd: S,
        curves: &mut [Line],
        grid: Grid,
        parameters: &[Line],
    ) {
        let mut lines = [Line::default(); 4];
        for lane in 0..S::F64_LANES {
            let mut own = [0.0; 4];
            own.iter_mut().zip(parameters).for_each(|(value, line)| *value = line.0[lane]);
            let values = self.constants(&own[..parameters.len()]).unwrap_or([f64::NAN; 4]);
            lines.iter_mut().zip(values).for_each(|(line, value)| line.0[lane] = value);
        }
        self.add(simd, &lines, AcrossCurves(curves, grid));
    }
}

/// The vectors that a signal is added to.
trait Places<S: Simd> {
    fn count(&self) -> usize;

    /// ν and ln ν.
    fn frequency(&self, simd: S, at: usize) -> (Lanes<S>, Lanes<S>);

    fn add(&mut self, simd: S, at: usize, scale: Lanes<S>, value: Lanes<S>);
}

/// One curve, with a channel in each lane. It fills whole vectors.
struct AlongCurve<'a>(&'a mut [f64], Grid<'a>);

impl<S: Simd> Places<S> for AlongCurve<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.0.len() / S::F64_LANES
    }

    #[inline(always)]
    fn frequency(&self, simd: S, at: usize) -> (Lanes<S>, Lanes<S>) {
        (Lanes::nth(simd, self.1.0, at), Lanes::nth(simd, self.1.1, at))
    }

    #[inline(always)]
    fn add(&mut self, simd: S, at: usize, scale: Lanes<S>, value: Lanes<S>) {
        scale.mul_add(value, Lanes::nth(simd, self.0, at)).set_nth(self.0, at);
    }
}

/// A curve in each lane.
struct AcrossCurves<'a>(&'a mut [Line], Grid<'a>);

impl<S: Simd> Places<S> for AcrossCurves<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn frequency(&self, simd: S, at: usize) -> (Lanes<S>, Lanes<S>) {
        (Lanes::splat(simd, self.1.0[at]), Lanes::splat(simd, self.1.1[at]))
    }

    #[inline(always)]
    fn add(&mut self, simd: S, at: usize, scale: Lanes<S>, value: Lanes<S>) {
        scale.mul_add(value, Lanes::of(simd, &self.0[at])).put(&mut self.0[at]);
    }
}
