"""What a column's name says about its role and its unit."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from ..._base.units import REDSHIFT, find_frequency_unit, find_temperature_unit


class Role(Enum):
    FREQUENCY = auto()
    REDSHIFT = auto()
    SKY = auto()  # says that it is the measured sky
    TEMPERATURE = auto()  # says only "temperature"
    DERIVED = auto()  # a model, a residual or a thermometer
    WEIGHT = auto()
    ERROR = auto()
    BOOKKEEPING = auto()
    UNKNOWN = auto()


_TEMPERATURE = "(t|tb|temps?|temperatures?)"
_ERROR = "(errs?|errors?|sigmas?|sig|σ|std|stddev|stdev|stderr|sd|unc|uncertainty|uncertainties)"
_PATTERNS = {
    Role.FREQUENCY: "(obs|observed|cent(er|re)|channel)?(f|nu|ν|freqs?|frq|fr[eé][qc]uen[a-z]{1,4})"
    "(obs|cent(er|re))?",
    Role.REDSHIFT: "z|zs|redshifts?|redshiftz",
    Role.SKY: f"{_TEMPERATURE}?(sky|ant|antenna|obs|observed|measured)(brightness)?{_TEMPERATURE}?",
    Role.TEMPERATURE: "t|(brightness)?(temps?|temperatures?)|spectrum|spectra|data",
    Role.WEIGHT: "w|wts?|wgts?|weights?",
    Role.ERROR: f"({_TEMPERATURE}|t?sky|tant)?{_ERROR}({_TEMPERATURE}|t?sky|tant)?",
    Role.BOOKKEEPING: r"i|n|no|id|idx|index|row|bin|ch|chan|channels?|unnamed\d+|time|date|"
    "lsts?(in)?(h|hrs?|hours?|deg|degrees?|rad|radians?)?|mjd|jd|utc|flags?|flagged|mask|rfi|counts?|nsamples?",
    Role.DERIVED: r".*(resid|model|fit|foreground|ambient|receiver|noise).*|t?(res\d*|fg|amb|rcv)",
}
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_LAST_WORD = re.compile(r"(?:^|\s+in\s+|_in_|[\s_/,.:-]+)([^\s_/,.:-]+)$", re.IGNORECASE)
_JOINED_UNIT = re.compile(r"([kmg]?hz)$|((?<=[^a-z])mk|(?-i:mK))$", re.IGNORECASE)
_PANEL_LETTER = re.compile(r"^\w[:)]\s+")
_ARGUMENTS = ("", "z", "f", "nu", "ν", "-")  # as in T(z)
_FOREIGN_UNITS = ("db", "dbm", "jy", "mjy", "mw", "degc", "celsius", "thz")
# No real heading is longer, and the cut bounds the time that the patterns can take.
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Heading:
    """A name taken apart. `unit` is as written, so it may be one that dawnfit does not know."""

    key: str
    unit: str | None
    role: Role

    @property
    def is_axis(self) -> bool:
        return self.role in (Role.FREQUENCY, Role.REDSHIFT)

    @property
    def in_kelvin(self) -> bool:
        return find_temperature_unit(self.unit or "") is not None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of frequency or temperature."""
    return find_frequency_unit(text) not in (None, REDSHIFT) or bool(find_temperature_unit(text))


@lru_cache(maxsize=1024)
def parse_heading(name: str) -> Heading:
    """Read names such as "a: Tsky [K]", "freq_mhz" and "T / mK"."""
    text = _PANEL_LETTER.sub("", name[:_LONGEST_NAME].strip())
    text, unit = _split_unit(re.sub(r"\\(?:math)?rm|[$\\]", "", text))
    key = re.sub(r"[\W_]", "", text).lower()
    role = next((r for r, known in _PATTERNS.items() if re.fullmatch(known, key)), Role.UNKNOWN)
    if not key and find_frequency_unit(unit or ""):
        role = Role.FREQUENCY
    return Heading(key, unit, role)


def _split_unit(text: str) -> tuple[str, str | None]:
    text = re.sub(r"_\{([^{}]*)\}", r"_\1", text)  # a TeX subscript is not a unit
    bracketed = [re.sub(r"(?i)^in\s+", "", part.strip()) for part in _BRACKETS.findall(text)]
    bracketed = [part for part in bracketed if part.lower() not in _ARGUMENTS]
    text = _BRACKETS.sub(" ", text).strip()
    if known := [part for part in bracketed if is_unit(part)]:
        return text, known[-1]
    word = _LAST_WORD.search(text)
    if word and (is_unit(word[1]) or word[1].lower() in _FOREIGN_UNITS):
        return text[: word.start()], word[1]
    if joined := _JOINED_UNIT.search(text):
        return text[: joined.start()], joined[0]
    return text, bracketed[-1] if bracketed else None
