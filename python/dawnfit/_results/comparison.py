"""Fits of the same data side by side, judged only by what is fair between them."""

import textwrap
from dataclasses import dataclass, field

import numpy as np

from .._base.types import Floats
from .._data.sameness import sort_key
from .compare import (
    Group,
    Standing,
    require_same_convention,
    require_same_data,
    share_foreground,
    standings,
)
from .occam import occam_penalty
from .predictive import Score, predictive_score
from .result import Result

#: The error of a smaller difference in score cannot itself be trusted.
_LEAST_DIFFERENCE = 4.0
#: Doubtful channels that a note lists.
_MOST_LISTED = 4
_NOTE_WIDTH = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparedFit:
    """One row of a `Comparison`."""

    label: str
    result: Result = field(repr=False)
    #: ln Z less the highest of all. None for a Gaussian process under the paper's convention.
    log_bayes_factor: float | None
    log_bayes_factor_error: float
    #: How much of that comes from the foregrounds' priors: 0 if the two fits share a foreground,
    #: and None if it cannot be found.
    log_bayes_factor_from_priors: float | None
    #: The leave-one-out predictive score, Σᵢ ln p(dᵢ | the other data), with densities in 1/K.
    score: float
    score_error: float
    #: The score less the highest of all, and its error from the differences datum by datum.
    score_difference: float
    score_difference_error: float
    #: If not, the comparison's `notes` say why.
    score_reliable: bool
    #: With anything that puts it in doubt. "#2" is the second row.
    verdict: str


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. It prints as a table, and `comparison[label]` is a row."""

    #: The best first.
    rows: tuple[ComparedFit, ...]
    #: "evidence" if the fits share a foreground, and otherwise "score".
    ranked_by: str
    #: Reasons for care, in plain words.
    notes: tuple[str, ...]

    def __getitem__(self, label: str) -> ComparedFit:
        return {row.label: row for row in self.rows}[label]

    # Or Python would look for rows by number.
    __iter__ = None

    def __repr__(self) -> str:
        mixed = self.ranked_by == "score"
        header = ["#", "fit", "foreground", "noise", "ln Z", "ln Bayes factor", "from priors"]
        cells = [[*header, "score", "difference", ""]]
        cells += [[str(number), *_cells(row)] for number, row in enumerate(self.rows, 1)]
        if not mixed:
            cells = [row[: len(header) - 1] + row[len(header) :] for row in cells]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        notes = [textwrap.fill(note, _NOTE_WIDTH, subsequent_indent="  ") for note in self.notes]
        return "\n".join([*lines, *([""] if notes else []), *notes])


def comparison_of(groups: list[Group]) -> Comparison:
    results = {label: result for group in groups for label, result in group.items()}
    require_same_data(results)
    require_same_convention(groups)
    by_evidence = {row.label: row for row in standings(results)}
    scores = {label: predictive_score(result) for label, result in results.items()}
    pointwise = {label: _in_one_order(results[label], s.pointwise) for label, s in scores.items()}
    scored = np.logical_and.reduce([~np.isnan(values) for values in pointwise.values()])
    pointwise = {label: values[scored] for label, values in pointwise.items()}

    by_score = sorted(results, key=lambda label: -pointwise[label].sum())
    best, likeliest = by_score[0], next(iter(by_evidence.values())).result
    mixed = not all(share_foreground(result, likeliest) for result in results.values())
    order = by_score if mixed else list(by_evidence)
    judge = _Judge({label: results[label] for label in order}, scores, mixed)
    penalty = occam_penalty(likeliest) if mixed else None
    rows = []
    for label in order:
        result, standing, own = results[label], by_evidence[label], scores[label].sampling_error
        differences = pointwise[label] - pointwise[best]
        sampling = np.hypot(own, scores[best].sampling_error) * (label != best)
        difference, error = float(differences.sum()), _error(differences, sampling)
        from_priors = None if standing.log_factor is None else 0.0
        if not share_foreground(result, likeliest):
            ours = occam_penalty(result)
            from_priors = None if ours is None or penalty is None else penalty - ours
        row = ComparedFit(
            label=label,
            result=result,
            log_bayes_factor=standing.log_factor,
            log_bayes_factor_error=standing.error,
            log_bayes_factor_from_priors=from_priors,
            score=float(pointwise[label].sum()),
            score_error=_error(pointwise[label], own),
            score_difference=difference,
            score_difference_error=error,
            score_reliable=_is_reliable(scores[label]),
            verdict=judge.verdict(label, difference, error),
        )
        rows.append(row)
    notes = _notes(rows, scores, mixed, int(np.sum(~scored)))
    return Comparison(tuple(rows), "score" if mixed else "evidence", tuple(notes))


def _in_one_order(result: Result, values: Floats) -> Floats:
    """Values for each datum, arranged alike whatever order the spectra were given in."""
    spectra = result.spectra
    parts = np.split(values, np.cumsum([len(spectrum) for spectrum in spectra])[:-1])
    order = sorted(range(len(spectra)), key=lambda position: sort_key(spectra[position]))
    return np.concatenate([parts[position] for position in order])


def _error(terms: Floats, sampling_error: float) -> float:
    """Of their sum."""
    return float(np.sqrt(len(terms) * terms.var(ddof=1) + sampling_error**2))


def _is_reliable(score: Score) -> bool:
    return not (len(score.doubtful) or score.restrained)


@dataclass(frozen=True)
class _Judge:
    """The evidence judges fits that share a foreground, and the score those that do not."""

    #: In the order of the table.
    results: Group
    scores: dict[str, Score]
    mixed: bool

    def verdict(self, label: str, difference: float, error: float) -> str:
        result, top = self.results[label], next(iter(self.results))
        peers = {k: r for k, r in self.results.items() if share_foreground(r, result)}
        ranked = standings(peers)
        standing, leader = next(row for row in ranked if row.label == label), ranked[0].label
        by_score = self.mixed and (label == top or top not in peers)
        parts, rests_on = [], [label]
        if by_score:
            worse = -difference > max(_LEAST_DIFFERENCE, 2 * error)
            behind = "score below #1" if worse else "score not clearly below #1"
            parts.append("best score" if label == top else behind)
            rests_on.append(top)
        if not self.mixed:
            parts.append(standing.verdict)
        elif len(peers) > 1:
            parts.append(self._among_peers(standing, leader))
        if standing.log_factor is not None:
            rests_on.append(leader)
        doubts = [
            doubt if other == label else f"{self._number(other)} {doubt}"
            for other in dict.fromkeys(rests_on)
            for doubt in self._doubts(
                other, by_score and other in (label, top), brief=other != label
            )
        ]
        return "; ".join(parts) + (f" ({'; '.join(doubts)})" if doubts else "")

    def _number(self, label: str) -> str:
        return f"#{list(self.results).index(label) + 1}"

    def _among_peers(self, standing: Standing, leader: str) -> str:
        if standing.label == leader:
            return "best evidence with this foreground"
        link = "as" if standing.verdict.startswith("about") else "against"
        return f"{standing.verdict} {link} {self._number(leader)}, ln B = {standing.log_factor:.1f}"

    def _doubts(self, label: str, by_score: bool, *, brief: bool) -> list[str]:
        result = self.results[label]
        doubts = [] if result.converged else ["NOT CONVERGED"]
        if failed := result._failed_checks:
            names = " and ".join(filter(None, [", ".join(failed[:-1]), failed[-1]]))
            whole = f"fails the {names} check{'s' * (len(failed) > 1)}"
            doubts.append("fails a check" if brief else whole)
        if by_score and not _is_reliable(self.scores[label]):
            doubts.append("has a doubtful score")
        return doubts


def _notes(
    rows: list[ComparedFit], scores: dict[str, Score], mixed: bool, unscored: int
) -> list[str]:
    notes = []
    if mixed:
        notes.append(
            "The foregrounds differ, so the fits are ranked by their leave-one-out predictive "
            "score. The part of ln B that is from the foregrounds' priors says nothing of the fit."
        )
    if unscored:
        notes.append(
            f"The scores leave out {unscored} of the data, which have a foreground term to "
            "themselves and cannot be predicted from the rest."
        )
    for number, row in enumerate(rows, 1):
        score = scores[row.label]
        if len(score.doubtful):
            every = np.concatenate([spectrum.frequency for spectrum in row.result.spectra])
            listed = [f"{value:.5g}" for value in np.unique(every[score.doubtful])]
            more = len(listed) - _MOST_LISTED
            notes.append(
                f"? The score of #{number} is unreliable at {len(score.doubtful)} of {len(every)} "
                f"data ({', '.join(listed[:_MOST_LISTED])} MHz"
                f"{f' and {more} more' if more > 0 else ''}), and probably too high: leaving one "
                "out would move the posterior further than its draws reach."
            )
        if score.restrained:
            notes.append(
                f"? The score of #{number} is unreliable: it frees the foreground of its priors, "
                "which keep this one from fitting the data. Widen them."
            )
    if mixed and any(row.log_bayes_factor_from_priors is None for row in rows):
        notes.append(
            "? Some of the priors' parts are not known, since a fit keeps too few draws of its "
            "non-linear foreground."
        )
    return notes


def _cells(row: ComparedFit) -> list[str]:
    settings, from_priors = row.result._settings, row.log_bayes_factor_from_priors
    terms, noise = settings["foreground"].get("terms"), settings["noise"]
    fixed = noise.get("correlation")
    factor, difference = row.log_bayes_factor, row.score_difference
    return [
        row.label,
        settings["foreground"]["name"] + ("" if terms is None else f":{terms}"),
        noise["name"] + (f" {fixed:g}" if isinstance(fixed, int | float) else ""),
        _with_error(row.result.logZ, row.result.logZ_error, 2),
        _with_error(factor, row.log_bayes_factor_error, 2) if factor else "",
        "?" if from_priors is None else f"{from_priors:.1f}" if from_priors else "",
        _with_error(row.score, row.score_error, 1) + ("" if row.score_reliable else " ?"),
        _with_error(difference, row.score_difference_error, 1) if difference else "",
        row.verdict,
    ]


def _with_error(value: float, error: float, digits: int) -> str:
    return f"{value:.{digits}f} ± {max(error, 0.1**digits):.{digits}f}"
