"""The options of the spectrum readers, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from ..._base.errors import InputError
from ..._base.types import StrPath
from ..._base.units import checked_frequency_unit, checked_temperature_unit, option
from ..spectrum import Range, checked_mask, checked_range

_CHOICES = ("frequency_column", "temperature_column", "weight_column", "error_column", "pick")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_spectrum`, which describes them."""

    temperature_file: StrPath | None = None
    frequency_column: str | int | None = None
    temperature_column: str | int | None = None
    weight_column: str | int | None = None
    error_column: str | int | None = None
    frequency_unit: str | None = None
    temperature_unit: str | None = None
    pick: str | int | None = None
    band: Range | None = None
    mask: Sequence[Range] = ()
    repeated_frequencies: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        tidy: dict[str, object] = {key: _choice(getattr(self, key), key) for key in _CHOICES}
        tidy["mask"] = checked_mask(self.mask)
        if self.band is not None:
            tidy["band"] = checked_range(self.band, "band")
        if self.frequency_unit is not None:
            tidy["frequency_unit"] = checked_frequency_unit(self.frequency_unit)
        if self.temperature_unit is not None:
            tidy["temperature_unit"] = checked_temperature_unit(self.temperature_unit)
        if self.repeated_frequencies not in (None, "average"):
            raise InputError(
                f"{option('repeated_frequencies')} can only be 'average', not "
                f"{self.repeated_frequencies!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        for keyword, value in tidy.items():
            object.__setattr__(self, keyword, value)


def _choice(value: object, keyword: str) -> str | int | None:
    """A name, or a number that counts from 1. Digits from a command line are a number."""
    if value is None:
        return None
    if isinstance(value, str) and value.strip():
        text = value.strip()
        if not (text.isdecimal() and len(text) < 20):
            return text
        value = int(text)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{option(keyword)} takes a name or a number counting from 1, not {value!r}.")
