"""What a set of fits found, in plain sentences."""

from dataclasses import dataclass

import numpy as np

from .._models.settings import Kind
from .._results.checks.advice import p_text
from .._results.checks.joint_advice import SPLITS
from .._results.compare import Standing, null_evidence, standings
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


def levels_text(result: Result) -> str:
    """What `sigma_noise` stands for, where each spectrum of a joint fit has its own."""
    parameters = result.parameters
    levels = [parameters[name]["mean"] for name in result._outline.levels]
    return (
        f"the geometric mean over {len(levels)} spectra, which range from {min(levels):.3g} to "
        f"{max(levels):.3g} K"
    )


def check_text(result: Result, name: str) -> str:
    check = result.checks[name]
    if not check["tested"]:
        return "not tested"
    return f"{'passed' if check['passed'] else 'FAILED'} ({p_text(check['p'])})"


def checks_text(result: Result) -> str:
    return ", ".join(f"{name} {check_text(result, name)}" for name in result._checks)


def failure_text(result: Result) -> str:
    """As in "the residuals of gp fail the check for variance"; empty if none is failed."""
    if not (failed := result._failed_checks):
        return ""
    *others, last = failed
    checks = f"checks for {', '.join(others)} and {last}" if others else f"check for {last}"
    return f"the residuals of {result.name} fail the {checks}"


def doubt_text(row: Standing, best: Standing) -> str:
    """Why a verdict may not hold: a Bayes factor rests on the noise model of both its fits."""
    if row.log_factor is None:
        return ""
    return failure_text(row.result) or failure_text(best.result)


def findings(results: dict[str, Result], families: dict[str, list[Mode]]) -> list[str]:
    ranked = [row for row in standings(results) if row.log_factor is not None]
    best = ranked[0].result
    sentences = [_qualified(_detection(best), best, "this may come of a wrong noise model")]
    sentences.append(_sameness(best))
    sentences += [
        _qualified(_about(result, families.get(name)), result, "these figures may mislead")
        for name, result in results.items()
    ]
    if len(ranked) > 1:
        rivals = "; ".join(_verdict(row, ranked[0]) for row in ranked[1:])
        sentences.append(f"The evidence is highest for {ranked[0].label}: {rivals}.")
    return [sentence for sentence in sentences if sentence]


def _sameness(result: Result) -> str:
    """Whether a joint fit's spectra hold the same signal."""
    if not (result._joint and result._checks["halves"]["tested"]):
        return ""
    each, halves = result._checks["agreement"], result._checks["halves"]
    splits = "; ".join(f"{SPLITS[name]}, {p_text(p)}" for name, p in halves["splits"].items())
    verdict = "are consistent with" if halves["passed"] else "do not share"
    single = "No single spectrum disagrees with the rest."
    if each["widespread"]:
        single = "Under this noise model, most spectra hold structure of their own."
    elif each["spectra"]:
        single = (
            f"Spectra that disagree with the rest: {', '.join(map(str, sorted(each['spectra'])))}."
        )
    return f"The halves of the spectra {verdict} one signal ({splits}). {single}"


def _verdict(row: Standing, best: Standing) -> str:
    text = f"{row.label} is {row.verdict} (ln B = {row.log_factor:.1f})"
    doubt = doubt_text(row, best)
    return f"{text}, but only if the noise model is right, and {doubt}" if doubt else text


def _qualified(sentence: str, result: Result, what: str) -> str:
    failure = failure_text(result)
    return f"{sentence} But {failure}, so {what}." if sentence and failure else sentence


def _detection(best: Result) -> str:
    null = null_evidence(best)
    if null is None or best._kind is Kind.NONE:
        return ""
    factor = best.logZ - null
    figure = f"(ln B = {factor:.1f} for {best.name} against no signal)"
    data, hold = ("spectra", "hold") if best._joint else ("spectrum", "holds")
    # Strong and moderate evidence, on the scale of Kass and Raftery (1995).
    if factor > 3:
        return (
            f"The {data} {hold} structure that the foreground and noise do not explain {figure}. "
            "The fit cannot tell whether that is cosmological or instrumental."
        )
    if factor > 1:
        return f"There is only weak evidence of structure beyond the foreground and noise {figure}."
    return f"The foreground and noise explain the {data}: no signal is needed {figure}."


def _about(result: Result, families: list[Mode] | None) -> str:
    noise, terms = _noise_text(result), _terms_text(result)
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
        added = f" It finds {terms}." if terms else ""
        return f"{result.name} {knots}, and its curves fall into {shapes}.{added} {noise}"
    return f"{result.name} finds {terms}. {noise}" if terms else f"With {result.name}: {noise}"


def _terms_text(result: Result) -> str:
    """The signal's parameters, term by term."""
    outline, parts = result._outline, []
    for number, term in enumerate(outline.terms):
        found = ", ".join(
            f"{origin.keyword if origin.custom else origin.keyword.replace('_', ' ')} "
            + parameter_text(result, name)
            for name, origin in outline.origins.items()
            if origin.term == number
        )
        if found:
            parts.append(f"{found} for term {number + 1} ({term})" if outline.terms[1:] else found)
    alike = len(set(outline.terms)) < len(outline.terms)
    swap = "; terms of one kind can swap places where their priors overlap" if alike else ""
    return "; ".join(parts) + swap if parts else ""


def _noise_text(result: Result) -> str:
    text = f"The noise level is {parameter_text(result, 'sigma_noise')}"
    if result._outline.levels:
        text += f" ({levels_text(result)})"
    noise = result._settings["noise"]
    for key, given in (("correlation", noise.get("correlation")), ("index", noise.get("index"))):
        if isinstance(given, str):
            text += f"; its {key} is {parameter_text(result, f'noise_{key}')}"
        elif given:
            text += f"; its {key} is fixed at {given:g}"
    return f"{text}."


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
