"""What a set of fits found, in plain sentences."""

from dataclasses import dataclass

import numpy as np

from .._models.settings import Kind
from .._results.compare import null_evidence, standings
from .._results.diagnostics import ChainDiagnostics, StopReason, TemperingDiagnostics
from .._results.labels import unit
from .._results.modes import Mode
from .._results.result import Result
from .._results.theory import central_band

_STOPS: dict[StopReason, str] = {
    "precision": "stopped on reaching the requested precision",
    "time limit": "stopped at the time limit",
    "budget": "stopped on using up its budget of sweeps",
    "sweeps": "stopped after the requested sweeps",
}


def to_precision(value: float, error: float) -> str:
    """Rounded to two figures of the error."""
    if error <= 1e-12 * abs(value):
        return f"{value:.6g}"
    return f"{value:.{max(0, 1 - int(np.floor(np.log10(error))))}f}"


def with_error(value: float, error: float) -> str:
    exact = error <= 1e-12 * abs(value)
    return to_precision(value, error) + ("" if exact else f" ± {to_precision(error, error)}")


def evidence_text(value: float, error: float) -> str:
    return f"{value:.2f} ± {max(error, 0.01):.2f}"


def parameter_text(result: Result, name: str) -> str:
    entry = result.parameters[name]
    return f"{with_error(entry['mean'], entry['sd'])} {unit(name, result)}".strip()


def findings(results: dict[str, Result], families: dict[str, list[Mode]]) -> list[str]:
    ranked = [row for row in standings(results) if row.log_factor is not None]
    sentences = [_detection(ranked[0].result)]
    sentences += [_about(result, families.get(name)) for name, result in results.items()]
    if len(ranked) > 1:
        rivals = "; ".join(
            f"{row.label} is {row.verdict} (ln B = {row.log_factor:.1f})" for row in ranked[1:]
        )
        sentences.append(f"The evidence is highest for {ranked[0].label}: {rivals}.")
    return [sentence for sentence in sentences if sentence]


def _detection(best: Result) -> str:
    null = null_evidence(best)
    if null is None or best._kind is Kind.NONE:
        return ""
    factor = best.logZ - null
    figure = f"(ln B = {factor:.1f} for {best.name} against no signal)"
    # Strong and moderate evidence, on the scale of Kass and Raftery (1995).
    if factor > 3:
        return (
            f"The spectrum holds structure that the foreground and noise do not explain {figure}. "
            "The fit cannot tell whether that is cosmological or instrumental."
        )
    if factor > 1:
        return f"There is only weak evidence of structure beyond the foreground and noise {figure}."
    return f"The foreground and noise explain the spectrum: no signal is needed {figure}."


def _about(result: Result, families: list[Mode] | None) -> str:
    noise = f"The noise level is {parameter_text(result, 'sigma_noise')}."
    if result._kind is Kind.FLEXKNOT:
        by_knots = result.by_knots
        best = max(by_knots, key=lambda knots: by_knots[knots].probability)
        knots = (
            f"prefers {best} knots ({by_knots[best].probability:.0%})"
            if len(by_knots) > 1
            else f"has {best} knots"
        )
        shapes = "one family of shapes"
        if families and len(families) > 1:
            weights = ", ".join(f"{mode.weight:.0%}" for mode in families)
            shapes = f"{len(families)} families of shapes ({weights})"
        return f"{result.name} {knots}, and its curves fall into {shapes}. {noise}"
    names = [name for name in result.parameters if name in result._outline.signal_parameters]
    found = ", ".join(f"{name.replace('_', ' ')} {parameter_text(result, name)}" for name in names)
    return f"{result.name} finds {found}. {noise}" if found else f"With {result.name}: {noise}"


@dataclass(frozen=True)
class Agreement:
    """How a projected FlexKnot posterior compares with the Gaussian process's."""

    inside: float
    largest_gap: float

    @property
    def holds(self) -> bool:
        return self.inside >= 0.9 and self.largest_gap < 3

    @property
    def sentence(self) -> str:
        verdict = "agrees" if self.holds else "does not agree"
        advice = "" if self.holds else " One of them fits badly: look at the residuals and priors."
        return (
            f"Projected off the foreground, FlexKnot {verdict} with the Gaussian process: its mean "
            f"lies in the process's 95% band at {self.inside:.0%} of the channels, and the two "
            f"means differ by at most {self.largest_gap:.1f} combined standard deviations.{advice}"
        )


def agreement(flexknot: Result, gp: Result) -> Agreement:
    ours, theirs = (result.signals(view="projected") for result in (flexknot, gp))
    mean, (low, high) = ours.mean(axis=0), central_band(theirs)
    gaps = np.abs(mean - theirs.mean(axis=0)) / np.hypot(ours.std(axis=0), theirs.std(axis=0))
    return Agreement(float(np.mean((mean >= low) & (mean <= high))), float(gaps.max()))


def sampling_text(result: Result) -> str:
    """How the sampling went, by the sampler's own figures."""
    figures = result._diagnostics
    if isinstance(figures, ChainDiagnostics):
        weighted = figures.weighted_sample_size
        return (
            f"R-hat at most {max(figures.r_hat.values()):.3f}, at least "
            f"{min(figures.effective_sample_size.values()):.0f} effective draws, "
            f"{figures.divergences} divergences"
        ) + ("" if weighted is None else f"; {weighted:.0f} effective draws with the foreground")
    runs = figures.logZ_by_run
    span = f"span {np.ptp(runs):.2f} in ln Z"
    if isinstance(figures, TemperingDiagnostics):
        return f"{_STOPS[figures.stopped_by]}; {len(runs)} replicas {span}"
    return f"{len(runs)} independent runs {span}" if len(runs) > 1 else "one run"
