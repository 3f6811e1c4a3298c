"""The outcome of one fit."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats, Ints, Json
from .._data.blocks import Blocks
from .._data.frame import Frame
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .._models.settings import Kind
from .angles import unwrapped
from .checks.departures import Departures
from .checks.run import joint_checks, run_checks
from .diagnostics import Diagnostics, diagnostics_of
from .evidence import KnotEvidence
from .outline import Outline, outline_of
from .summary import Checks, FitSummary, Settings, Statistics, statistics_of

VIEWS = ("raw", "centred", "projected")
#: So many draws give the size of the signal.
_SIZE_DRAWS = 100


class Joint(NamedTuple):
    """What a fit of several spectra has besides the one reduced spectrum in its frame."""

    spectra: SpectrumSet
    blocks: Blocks


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The posterior and evidence of one signal model. `fit` and `load` make these."""

    _name: str
    _spectrum: Spectrum
    #: This fit's entry in summary.json.
    _summary: FitSummary
    _samples: dict[str, Floats]
    #: The independent run that each draw came from.
    _run: Ints
    _curves: Floats
    _frame: Frame
    #: The least-squares signal, for models that have a best fit.
    _best_curve: Floats | None = None
    #: The signal that was put into a mock.
    _truth: Floats | None = None
    _joint: Joint | None = None

    @property
    def name(self) -> str:
        """The signal's name."""
        return self._name

    @property
    def spectrum(self) -> Spectrum:
        """The data that were fitted. For several spectra, their mean on the channels of all."""
        return self._spectrum

    @property
    def spectra(self) -> list[Spectrum]:
        """Every spectrum that was fitted."""
        return list(self._joint.spectra.spectra) if self._joint else [self._spectrum]

    @property
    def frequency(self) -> Floats:
        """The channels in MHz."""
        return self._spectrum.frequency

    @property
    def logZ(self) -> float:
        """ln of the evidence of the whole model. For FlexKnot that is ΣZ_N / ΣM_N."""
        return float(self._summary["logZ"])

    @property
    def logZ_error(self) -> float:
        """The standard error of `logZ`."""
        return float(self._summary["logZ_error"])

    @property
    def converged(self) -> bool:
        """Whether the sampling passed its checks. If not, `warnings` says why."""
        return bool(self._summary["converged"])

    @property
    def warnings(self) -> list[str]:
        """Reasons for care, about the sampling, the priors or the residuals, in plain words."""
        return list(self._summary["warnings"])

    @property
    def checks(self) -> dict[str, Json]:
        """Tests of the residuals for "correlation", "variance" and "outliers".

        Each has its p-value `p`, whether it `passed`, and what it found. A joint fit also has
        "agreement" and "halves", of whether its spectra share one signal.
        """
        return cast(dict[str, Json], copy.deepcopy(self._checks))

    @property
    def by_knots(self) -> dict[int, KnotEvidence]:
        """The evidence for each number of knots; empty for other signals."""
        return {
            int(knots): msgspec.convert(entry, KnotEvidence)
            for knots, entry in self._summary.get("by_knots", {}).items()
        }

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """For each parameter but the knots: mean, sd, median, and the 95% interval low to high.

        A phase is taken on the turn that keeps its draws together, so it may pass its prior's ends.
        """
        entries = self._summary["parameters"] | self._straddling_angles
        return {name: cast(dict[str, float], entry.copy()) for name, entry in entries.items()}

    @property
    def samples(self) -> Mapping[str, Floats]:
        """Equally weighted draws by name. A knot that a draw does not have is NaN there."""
        return MappingProxyType({name: _read_only(x) for name, x in self._samples.items()})

    @property
    def best_fit(self) -> dict[str, float] | None:
        """The least-squares parameters and the residual `rms`; None for FlexKnot and the GP.

        A parameter that is itself called `rms` is numbered here, as `rms_2`.
        """
        best = self._summary.get("best_fit")
        return None if best is None else dict(best)

    @property
    def diagnostics(self) -> Json:
        """The sampler's own figures, such as R-hat or the evidence of each run."""
        return dict(self._summary["diagnostics"])

    @property
    def settings(self) -> Json:
        """The signal, foreground, noise, convention, sampler and seed."""
        return dict(self._summary["settings"])

    @property
    def _kind(self) -> Kind:
        return self._outline.kind

    @cached_property
    def _outline(self) -> Outline:
        return outline_of(self._settings, self._summary["parameters"])

    @cached_property
    def _straddling_angles(self) -> dict[str, Statistics]:
        """Versions up to 0.2.0 saved their statistics as if they lay on a line."""
        moved = {name: unwrapped(self._samples[name]) for name in self._outline.angles}
        return {n: statistics_of(x) for n, x in moved.items() if x is not self._samples[n]}

    @cached_property
    def _checks(self) -> Checks:
        return self._summary.get("checks") or self._checks_of(self._curves)

    def _checks_of(self, curves: Floats) -> Checks:
        checks = run_checks(
            self._blocks,
            self.frequency,
            curves,
            self._samples,
            seed=self._settings["seed"],
            free_form=self._kind is Kind.FLEXKNOT,
            numbers=self._joint.spectra.numbers if self._joint else None,
        )
        if self._joint:
            numbers = self._joint.spectra.numbers
            checks["agreement"], checks["halves"] = joint_checks(self._departures, numbers)
        return checks

    @cached_property
    def _departures(self) -> Departures:
        return Departures.about(
            self._blocks, self.frequency, self._curves.mean(axis=0), self._samples
        )

    @property
    def _failed_checks(self) -> list[str]:
        return [name for name, check in self.checks.items() if not check["passed"]]

    @cached_property
    def _level_precision(self) -> float:
        """The signal's size, or σ if that is more, over the error of a constant added to it."""
        seen = self._frame.whiten(self.project(np.ones(len(self.frequency))))
        sigma = self._summary["parameters"]["sigma_noise"]["median"]
        size = max(float(np.median(np.ptp(self._curves[:_SIZE_DRAWS], axis=1))), sigma)
        return float(size * np.linalg.norm(seen) / sigma)

    @property
    def _settings(self) -> Settings:
        return self._summary["settings"]

    @property
    def _diagnostics(self) -> Diagnostics:
        return diagnostics_of(self._summary["diagnostics"])

    @cached_property
    def _blocks(self) -> Blocks:
        """The data with their foregrounds and noise, for whatever needs each datum's residual."""
        return self._joint.blocks if self._joint else Blocks.single(self._frame)

    @cached_property
    def _noise_shapes(self) -> Floats:
        """Each draw's fitted parameters of the noise's shape, as `Frame.at` takes them."""
        names = self._blocks.members[0].frame.shape_names
        return np.array([self._samples[name] for name in names]).reshape(-1, len(self._run)).T

    @cached_property
    def projected_data(self) -> Floats:
        """The part of the data, in K, that the foreground cannot absorb."""
        return _read_only(self._frame.projection.projected_data())

    def signals(self, count: int | None = None, *, view: str = "raw") -> Floats:
        """Equally weighted posterior curves in K, shape (count, n), in the order of `samples`.

        Args:
            count: By default all that the result holds. Asking for more repeats them.
            view: "raw", "centred" on a mean of zero, or "projected" off the foreground.
        """
        count = len(self._curves) if count is None else validate.integer("count", count, 1)
        return self._in_view(self._curves[np.arange(count) % len(self._curves)], view)

    def project(self, curves: ArrayLike) -> Floats:
        """The part of any curves, shape (n,) or (m, n) in K, that the foreground cannot absorb."""
        return self._in_view(validate.finite_array("curves", curves, (1, 2)), "projected")

    def _in_view(self, curves: Floats, view: str) -> Floats:
        if curves.shape[-1] != len(self.frequency):
            raise InputError(
                f"expected one value for each of the {len(self.frequency)} channels, "
                f"got shape {curves.shape}"
            )
        if validate.one_of("view", view, VIEWS) == "projected":
            return self._frame.projection.project(curves)
        return curves - curves.mean(axis=-1, keepdims=True) if view == "centred" else curves

    def to_anesthetic(self) -> Any:
        """`samples` as an `anesthetic.Samples`, with labels for its plots."""
        from .exports import to_anesthetic

        return to_anesthetic(self)

    def to_arviz(self) -> Any:
        """`samples` as the posterior of an ArviZ object, which needs ArviZ installed.

        The draws are sorted by run and cut into as many equal chains. Within one they are in
        random order, so take effective sizes from `diagnostics`.
        """
        from .exports import to_arviz

        return to_arviz(self)

    def _repr_html_(self) -> str:
        from .overview import as_html

        return as_html(self)

    def __repr__(self) -> str:
        caveat = "" if self.converged else ", not converged"
        return f"<Result {self.name!r}: ln Z = {self.logZ:.2f} ± {self.logZ_error:.2f}{caveat}>"


def _read_only(array: Any) -> Floats:
    view: Floats = array.view()
    view.setflags(write=False)
    return view
