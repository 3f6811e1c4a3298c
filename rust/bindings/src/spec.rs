//! The plain dictionaries and tuples in which Python describes the parts of a model.

use dawnfit_core::likelihood::channels::Channels;
use dawnfit_core::likelihood::foreground::{self, Anchor, Foreground};
use dawnfit_core::numeric::prior::Prior;
use dawnfit_core::numeric::simd::InstructionSet;
use dawnfit_core::signal::flexknot::spline::Interpolation;
use dawnfit_core::signal::flexknot::{FlexKnot, KnotBounds, SignalPrior};
use dawnfit_core::signal::shapes::{Form, Shape};
use dawnfit_core::{Callback, Error};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::InputError;
use crate::arrays::Numbers;

pub fn unknown(what: &str, name: &str) -> PyErr {
    InputError::new_err(format!("unknown {what} {name:?}"))
}

pub fn instruction_set(name: &str) -> PyResult<InstructionSet> {
    let found = InstructionSet::available().into_iter().find(|(known, _)| *known == name);
    found.map(|(_, set)| set).ok_or_else(|| unknown("instruction set", name))
}

#[derive(FromPyObject)]
pub struct PriorSpec(String, f64, f64);

impl PriorSpec {
    pub fn build(&self) -> PyResult<Prior> {
        let (a, b) = (self.1, self.2);
        Ok(match self.0.as_str() {
            "Uniform" => Prior::Uniform { low: a, high: b },
            "LogUniform" => Prior::LogUniform { low: a, high: b },
            "Normal" => Prior::Normal { mean: a, sd: b },
            "HalfNormal" => Prior::HalfNormal { scale: a },
            "Exponential" => Prior::Exponential { scale: a },
            "InverseGamma" => Prior::InverseGamma { shape: a, scale: b },
            other => return Err(unknown("prior", other)),
        })
    }
}

fn priors(specs: &[PriorSpec]) -> PyResult<Vec<Prior>> {
    specs.iter().map(PriorSpec::build).collect()
}

/// Wraps a Python function from a parameter vector to a curve at the channels.
fn callback(function: Py<PyAny>) -> Callback {
    Box::new(move |parameters, curve| {
        Python::attach(|py| {
            let values = function.call1(py, (PyArray1::from_slice(py, parameters),))?;
            let Numbers { values, .. } = values.extract(py)?;
            curve.iter_mut().zip(values).for_each(|(total, value)| *total += value);
            Ok(())
        })
        .map_err(|exception: PyErr| Error::Callback(Box::new(exception)))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct KnotSpec {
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
    function: Option<Py<PyAny>>,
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
enum FormSpec {
    LogLinear(Numbers, Numbers, Numbers, bool),
    Custom(Py<PyAny>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ForegroundSpec {
    form: FormSpec,
    priors: Vec<PriorSpec>,
    data: Numbers,
    base: Numbers,
    gain: Numbers,
    spread: Numbers,
    log_determinant: f64,
}

impl ForegroundSpec {
    pub fn build(self) -> PyResult<Foreground> {
        let form = match self.form {
            FormSpec::Custom(function) => foreground::Form::Custom(callback(function)),
            FormSpec::LogLinear(offset, exponents, additions, leading_amplitude) => {
                foreground::Form::LogLinear {
                    offset: offset.values,
                    exponents: exponents.values,
                    additions: additions.values,
                    leading_amplitude,
                }
            }
        };
        let anchor = Anchor {
            base: self.base.values,
            gain: self.gain.values,
            spread: self.spread.values,
            log_determinant: self.log_determinant,
        };
        Ok(Foreground { form, priors: priors(&self.priors)?, anchor, data: self.data.values })
    }
}
