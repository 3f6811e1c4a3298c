"""The arguments of `dawnfit fit`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.options import Catalogue, either, setting
from .._inference.samplers.base import SAMPLERS
from .._models.signals import SIGNALS
from ..foregrounds import _FOREGROUNDS as FOREGROUNDS
from ..noise import _NOISES as NOISES
from . import sources
from .arguments import group, overwrite_option, positional, seed_option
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
    signal: list[str] | None = setting(
        None,
        f"{either(SIGNALS)}; or a sum such as flexknot+sinusoid. May be repeated. "
        f"[default: {either(DEFAULT_SIGNALS).replace(' or ', ' and ')}]",
        "NAME",
    )
    foreground: str | None = setting(
        None, f"{_foreground_help()}. [default: {DEFAULT_FOREGROUND}]", "NAME"
    )
    training_file: str | None = setting(
        None, f"For {TRAINING_SET}: simulated foregrounds, as (curves, spectra, channels).", "FILE"
    )
    joint: bool = setting(False, "Fit one signal to all the spectra, and not each alone.")
    leave_out: list[str] | None = setting(
        None, "With --joint: drop a spectrum, by number or label. May be repeated.", "WHICH"
    )
    noise: str = setting(
        "white", f"{either(_spelt_out(NOISES, list(NOISES)))}. [default: white]", "NAME"
    )
    sampler: str | None = setting(
        None, f"{either(SAMPLERS)}, for the signals it can sample.", "NAME"
    )
    convention: str = setting("exact", "exact or paper. [default: exact]", "NAME")
    seed: int = seed_option()
    out: Path | None = setting(None, "The result folder. [default: dawnfit-NAME]", "DIR")
    overwrite: bool = overwrite_option()
    report: bool | None = setting(
        None,
        "Whether to write report.html and figures. [default: for one spectrum, not for a batch]",
    )
    mpi: bool = setting(False, "Run the tasks on the other ranks of mpiexec.")
    signal_options: Given = group(flags_of_choices(SIGNALS))
    prior: list[str] | None = setting(
        None, "As in depth=0,1 or amplitude=exponential:2. May be repeated.", "NAME=PRIOR"
    )
    foreground_options: Given = group(flags_of_choices(FOREGROUNDS))
    noise_options: Given = group(flags_of_choices(NOISES))
    sampler_options: Given = group(flags_of_choices(SAMPLERS, say_whose=True))
    reading: Given = group(sources.READING)

    def __post_init__(self) -> None:
        """Fills in the foreground and the training set that the other arguments imply."""
        if self.leave_out and not self.joint:
            raise InputError("--leave-out applies to a joint fit; add --joint, or use --pick")
        own_set = self.joint and self.spectra == [sources.MOCK_DRIFT]
        implied = TRAINING_SET if own_set or self.training_file else DEFAULT_FOREGROUND
        foreground = self.foreground or implied
        object.__setattr__(self, "foreground", foreground)
        if own_set and foreground.lower().replace("_", "-").startswith(TRAINING_SET):
            object.__setattr__(self, "training_file", self.training_file or sources.MOCK_DRIFT)
