"""The arguments of `dawnfit fit`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.options import Catalogue, either, listed, setting
from .._inference.samplers.base import SAMPLERS
from .._models.signals import SIGNALS
from ..foregrounds import _FOREGROUNDS as FOREGROUNDS
from ..noise import _NOISES as NOISES
from . import sources
from .arguments import group, overwrite_option, panel, pdf_option, positional, seed_option
from .flags import Given, flags_of_choices

DEFAULT_SIGNALS = ("flexknot", "gp", "flattened-gaussian")
#: The keywords that the part after a colon sets, as in polynomial:5 and design:FILE.
TERMS, MATRIX = "terms", "matrix"
DEFAULT_FOREGROUND, TRAINING_SET = "polynomial:5", "training-set"


def _spelt_out(catalogue: Catalogue[Any], names: list[str]) -> list[str]:
    return [f"{name}:FILE" if catalogue[name].takes(MATRIX) else name for name in names]


def _foreground_help() -> str:
    with_terms = [name for name, choice in FOREGROUNDS.items() if choice.takes(TERMS)]
    *others, last = _spelt_out(FOREGROUNDS, [n for n in FOREGROUNDS if n not in with_terms])
    return "; ".join([f"{either(with_terms)}, each with :TERMS", *others, f"or {last}"])


@dataclass(frozen=True, kw_only=True)
class FitArguments:
    spectra: list[str] = positional(sources.HELP, "SPECTRUM...")
    out: Path | None = panel(
        "Output", setting(None, "The result folder. [default: dawnfit-NAME]", "DIR")
    )
    overwrite: bool = overwrite_option()
    report: bool | None = setting(
        None,
        "Whether to write report.html and figures. [default: for one spectrum, not for a batch]",
    )
    pdf: bool = pdf_option()

    signal: list[str] | None = panel(
        "Signal",
        setting(
            None,
            f"{either(SIGNALS)}; or a sum such as flexknot+sinusoid. May be repeated. "
            f"[default: {listed(DEFAULT_SIGNALS)}]",
            "NAME",
        ),
    )
    systematic: list[str] | None = setting(
        None,
        "A term that every fit has beside its signal: any signal's name. May be repeated. "
        "It adds a fit of no signal.",
        "NAME",
    )
    prior: list[str] | None = setting(
        None,
        "As in depth=0,1, amplitude=exponential:2, tau=7 to fix it, or sinusoid_period=10,15 for "
        "a systematic. May be repeated.",
        "NAME=PRIOR",
    )
    signal_options: Given = group(flags_of_choices(SIGNALS))

    foreground: str | None = panel(
        "Foreground",
        setting(None, f"{_foreground_help()}. [default: {DEFAULT_FOREGROUND}]", "NAME"),
    )
    training_file: str | None = setting(
        None, f"For {TRAINING_SET}: simulated foregrounds, as (curves, spectra, channels).", "FILE"
    )
    foreground_options: Given = group(flags_of_choices(FOREGROUNDS))
    convention: str = setting("exact", "exact or paper. [default: exact]", "NAME")

    noise: str = panel(
        "Noise",
        setting("white", f"{either(_spelt_out(NOISES, list(NOISES)))}. [default: white]", "NAME"),
    )
    noise_options: Given = group(flags_of_choices(NOISES))

    joint: bool = panel(
        "Several spectra", setting(False, "Fit one signal to all the spectra, and not each alone.")
    )
    leave_out: list[str] | None = setting(
        None, "With --joint: drop a spectrum, by number or label. May be repeated.", "WHICH"
    )

    sampler: str | None = panel(
        "Sampling", setting(None, f"{either(SAMPLERS)}, for the signals it can sample.", "NAME")
    )
    seed: int = seed_option()
    mpi: bool = setting(False, "Run the tasks on the other ranks of mpiexec.")
    sampler_options: Given = group(flags_of_choices(SAMPLERS, say_whose=True))

    reading: Given = panel("Reading the file", group(sources.READING))

    def __post_init__(self) -> None:
        """Fills in the foreground and the training set that the other arguments imply."""
        if self.leave_out and not self.joint:
            raise InputError("--leave-out applies to a joint fit; add --joint, or use --pick")
        if self.pdf and self.report is False:
            raise InputError("--pdf saves the report's figures; leave out --no-report")
        if self.pdf:
            object.__setattr__(self, "report", True)
        own_set = self.joint and self.spectra == [sources.MOCK_DRIFT]
        implied = TRAINING_SET if own_set or self.training_file else DEFAULT_FOREGROUND
        foreground = self.foreground or implied
        object.__setattr__(self, "foreground", foreground)
        if own_set and foreground.lower().replace("_", "-").startswith(TRAINING_SET):
            object.__setattr__(self, "training_file", self.training_file or sources.MOCK_DRIFT)
