//! The dictionaries in which Python describes the parts of a model. `_base/core_types.py` gives
//! each a `TypedDict` of the same name.

use std::collections::HashMap;

use dawnfit_core::likelihood::channels::Channels;
use dawnfit_core::likelihood::correlated::{Correlated, Setting};
use dawnfit_core::likelihood::foreground::{self, Anchor, Foreground};
use dawnfit_core::numeric::prior::Prior;
use dawnfit_core::numeric::simd::InstructionSet;
use dawnfit_core::signal::flexknot::spline::Interpolation;
use dawnfit_core::signal::flexknot::{FlexKnot, KnotBounds, SignalPrior};
use dawnfit_core::signal::gp::{Covariance, Kernel};
use dawnfit_core::signal::shapes::{Form, Shape};
use dawnfit_core::{Callback, Error};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::InputError;
use crate::arrays::{Numbers, as_floats, matrix};

fn unknown(what: &str, name: &str) -> PyErr {
    InputError::new_err(format!("unknown {what} {name:?}"))
}

pub fn instruction_set(name: &str) -> PyResult<InstructionSet> {
    let found = InstructionSet::available().into_iter().find(|(known, _)| *known == name);
    found.map(|(_, set)| set).ok_or_else(|| unknown("instruction set", name))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PriorSpec {
    family: String,
    parameters: HashMap<String, f64>,
}

impl PriorSpec {
    pub fn build(&self) -> PyResult<Prior> {
        let value = |name: &str| {
            self.parameters.get(name).copied().ok_or_else(|| {
                InputError::new_err(format!("the {} prior lacks its {name}", self.family))
            })
        };
        Ok(match self.family.as_str() {
            "Uniform" => Prior::Uniform { low: value("low")?, high: value("high")? },
            "LogUniform" => Prior::LogUniform { low: value("low")?, high: value("high")? },
            "Normal" => Prior::Normal { mean: value("mean")?, sd: value("sd")? },
            "HalfNormal" => Prior::HalfNormal { scale: value("scale")? },
            "Exponential" => Prior::Exponential { scale: value("scale")? },
            "InverseGamma" => {
                Prior::InverseGamma { shape: value("shape")?, scale: value("scale")? }
            }
            other => return Err(unknown("prior", other)),
        })
    }
}

fn priors(specs: &[PriorSpec]) -> PyResult<Vec<Prior>> {
    specs.iter().map(PriorSpec::build).collect()
}

/// A `BoundFunction`: from one point's parameters to its curve, or from rows of them to rows.
struct Function(Py<PyAny>, bool);

impl<'py> FromPyObject<'_, 'py> for Function {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(object.to_owned().unbind(), object.getattr("vectorised")?.extract()?))
    }
}

fn callback(Function(function, vectorised): Function) -> Callback {
    let add = move |count: usize, parameters: &[f64], curves: &mut [f64]| {
        Python::attach(|py| {
            let given = match vectorised {
                true => {
                    matrix(py, parameters.to_vec(), [count, parameters.len() / count])?.into_any()
                }
                false => PyArray1::from_slice(py, parameters).into_any(),
            };
            let values = as_floats(&function.bind(py).call1((given,))?)?.try_readonly()?;
            curves.iter_mut().zip(values.as_slice()?).for_each(|(total, value)| *total += value);
            Ok(())
        })
        .map_err(|exception: PyErr| Error::Callback(Box::new(exception)))
    };
    Callback { function: Box::new(add), vectorised }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct KnotSpec {
    /// The number of knots that θ holds.
    pub count: usize,
    frequency_range: (f64, f64),
    temperature_range: (f64, f64),
    interpolation: String,
    pin: Option<(f64, f64)>,
    signal_prior: String,
    signal_prior_scale: f64,
}

impl KnotSpec {
    pub fn build(self, channels: &Channels) -> PyResult<FlexKnot> {
        let interpolation = match self.interpolation.as_str() {
            "pchip" => Interpolation::Pchip,
            "linear" => Interpolation::Linear,
            other => return Err(unknown("interpolation", other)),
        };
        let scale = self.signal_prior_scale;
        let prior = match self.signal_prior.as_str() {
            "none" => SignalPrior::None,
            "contrast" => SignalPrior::Contrast { scale },
            "bounded" => SignalPrior::Bounded { limit: scale },
            "pointwise" => SignalPrior::Pointwise { scale },
            other => return Err(unknown("signal prior", other)),
        };
        let bounds =
            KnotBounds { frequency: self.frequency_range, temperature: self.temperature_range };
        Ok(FlexKnot::new(channels, bounds, interpolation, self.pin, prior))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ShapeSpec {
    form: String,
    priors: Vec<PriorSpec>,
    pivot: f64,
    function: Option<Function>,
}

impl ShapeSpec {
    pub fn build(self) -> PyResult<Shape> {
        let form = match (self.form.as_str(), self.function) {
            (_, Some(function)) => Form::Custom(callback(function)),
            ("flattened-gaussian", _) => Form::FlattenedGaussian,
            ("gaussian", _) => Form::Gaussian,
            ("sinusoid", _) => Form::Sinusoid { pivot: self.pivot },
            ("damped-sinusoid", _) => Form::DampedSinusoid { pivot: self.pivot },
            (other, _) => return Err(unknown("signal", other)),
        };
        Ok(Shape { form, priors: priors(&self.priors)? })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CovarianceSpec {
    kernel: String,
    orthogonal: bool,
    amplitude: PriorSpec,
    length_scale: PriorSpec,
}

impl CovarianceSpec {
    pub fn build(self) -> PyResult<Covariance> {
        let kernel = match self.kernel.as_str() {
            "squared-exponential" => Kernel::SquaredExponential,
            "matern32" => Kernel::Matern32,
            "matern52" => Kernel::Matern52,
            other => return Err(unknown("kernel", other)),
        };
        Ok(Covariance {
            kernel,
            orthogonal: self.orthogonal,
            amplitude: self.amplitude.build()?,
            length_scale: self.length_scale.build()?,
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct LogLinearSpec {
    offset: Numbers,
    exponents: Numbers,
    additions: Numbers,
    leading_amplitude: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct AnchorSpec {
    base: Numbers,
    gain: Numbers,
    spread: Numbers,
    log_determinant: f64,
}

#[derive(FromPyObject)]
enum FormSpec {
    LogLinear(LogLinearSpec),
    Custom(Function),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ForegroundSpec {
    form: FormSpec,
    priors: Vec<PriorSpec>,
    data: Numbers,
    anchor: AnchorSpec,
    tangent: Numbers,
}

impl ForegroundSpec {
    pub fn build(self) -> PyResult<Foreground> {
        let form = match self.form {
            FormSpec::Custom(function) => foreground::Form::Custom(callback(function)),
            FormSpec::LogLinear(LogLinearSpec {
                offset,
                exponents,
                additions,
                leading_amplitude,
            }) => foreground::Form::LogLinear {
                offset: offset.values,
                exponents: exponents.values,
                additions: additions.values,
                leading_amplitude,
            },
        };
        let anchor = Anchor {
            base: self.anchor.base.values,
            gain: self.anchor.gain.values,
            spread: self.anchor.spread.values,
            log_determinant: self.anchor.log_determinant,
            tangent: self.tangent.values,
        };
        Ok(Foreground { form, priors: priors(&self.priors)?, anchor, data: self.data.values })
    }
}

#[derive(FromPyObject)]
enum SettingSpec {
    Fixed(f64),
    Fitted(PriorSpec),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct NoiseShapeSpec {
    log_frequency: Numbers,
    gaps: Numbers,
    scales: Numbers,
    correlation: SettingSpec,
    index: SettingSpec,
}

impl NoiseShapeSpec {
    pub fn build(self, channels: usize) -> PyResult<Correlated> {
        let arrays = [self.log_frequency, self.gaps, self.scales].map(|array| array.values);
        if channels == 0 || arrays.iter().any(|values| values.len() != channels) {
            return Err(InputError::new_err("the shape of the noise must match the channels"));
        }
        let [correlation, index] = [self.correlation, self.index].map(|setting| match setting {
            SettingSpec::Fixed(value) => Ok(Setting::Fixed(value)),
            SettingSpec::Fitted(prior) => prior.build().map(Setting::Fitted),
        });
        let [log_frequency, gaps, scales] = arrays;
        Ok(Correlated { log_frequency, gaps, scales, settings: [correlation?, index?] })
    }
}
