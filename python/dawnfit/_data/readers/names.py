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
    FLAG = auto()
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
_MARKS_BAD = "flags?|flagged|rfi|bad|invalid|reject(ed)?|excluded?|discard(ed)?"
_MARKS_GOOD = "valid|good|ok|use|used|usable|keep|included?|selected|unflagged"
_MARKS_EITHER = "masks?|masked|quality|qual|qc|dq|status"
_NEGATION = "no|not|non|free|clean"
#: The roles that one word of a longer name suggests.
_HINTS = {
    Role.WEIGHT: re.compile("w|wts?|wgts?|weights?"),
    Role.FLAG: re.compile(f"{_MARKS_BAD}|{_MARKS_GOOD}|{_MARKS_EITHER}"),
    Role.ERROR: re.compile(f"(?!sig$){_ERROR}|errorbars?"),
    Role.FREQUENCY: re.compile("nu|ν|freqs?|frequency|frequencies"),
    Role.REDSHIFT: re.compile("z|redshifts?"),
}
#: Words that do not tell one spectrum from another.
_GENERIC = re.compile(
    f"{_TEMPERATURE}|t?(sky|ant|obs)|antenna|brightness|spectrum|spectra|data|is|{_NEGATION}"
)
_WORD = re.compile(r"\d+|[A-Z]+(?=[A-Z][a-z]{3})|[A-Z]*[^\W\d_A-Z]+|[A-Z]+")
_ENDING = re.compile(r"(.+?)(weights?|flags?|errors?|mask)")
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_LAST_WORD = re.compile(r"(?:^|\s+in\s+|_in_|[\s_/,.:-]+)([^\s_/,.:-]+)$", re.IGNORECASE)
_JOINED_UNIT = re.compile(r"([kmg]?hz)$|((?<=[^a-z])mk|(?-i:mK))$", re.IGNORECASE)
_PANEL_LETTER = re.compile(r"^\w[:)]\s+")
_ARGUMENTS = ("", "z", "f", "nu", "ν", "-")  # as in T(z)
_FOREIGN_UNITS = ("db", "dbm", "jy", "mjy", "mw", "degc", "celsius", "thz")
# No real heading is longer, and the cut bounds the time that the patterns can take.
_LONGEST_NAME, _MOST_WORDS = 200, 16

Words = tuple[str, ...]


@dataclass(frozen=True)
class Heading:
    """A name taken apart. `unit` is as written, so it may be one that dawnfit does not know."""

    key: str
    unit: str | None
    role: Role
    words: Words = ()
    #: The role that one of the words suggests, and the other words.
    hint: Role | None = None
    rest: Words = ()

    @property
    def is_signal(self) -> bool:
        """Whether the name could be short for the signal as well as for its σ."""
        return self.role is Role.ERROR and "sig" in self.key and "sigma" not in self.key

    @property
    def could_mark_good(self) -> bool:
        return self._has(f"{_MARKS_GOOD}|{_MARKS_EITHER}|{_NEGATION}")

    @property
    def is_neutral_flag(self) -> bool:
        """Whether the name of a flag leans to neither sense."""
        return self._has(_MARKS_EITHER)

    def _has(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in self.words)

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
    whole = name[:_LONGEST_NAME].strip()
    text = _PANEL_LETTER.sub("", whole)
    panel = words_of(whole.removesuffix(text))
    text, unit = _split_unit(re.sub(r"\\(?:math)?rm|[$\\]", "", text))
    key = re.sub(r"[\W_]", "", text).lower()
    role = next((r for r, known in _PATTERNS.items() if re.fullmatch(known, key)), Role.UNKNOWN)
    if not key and find_frequency_unit(unit or ""):
        role = Role.FREQUENCY
    words = words_of(text)
    hint = _hint(words, text)
    rest = _without_role(words, hint)
    # Brackets that hold no unit may tell spectra apart, as in "Weight (East)".
    aside = () if unit is None or is_unit(unit) or hint is Role.FLAG else words_of(unit)
    return Heading(key, unit, role, (*panel, *words, *aside), hint, (*panel, *rest, *aside))


def words_of(text: str) -> Words:
    """The words and numbers of a name, however it joins them."""
    words: list[str] = []
    for word in map(str.lower, _WORD.findall(text[:_LONGEST_NAME])):
        words += joined.groups() if (joined := _ENDING.fullmatch(word)) else [word]
    return tuple(words[:_MOST_WORDS])


def tag_of(words: Words) -> Words:
    """The words that say which spectrum a column is about."""
    return tuple(word for word in words if not _GENERIC.fullmatch(word))


def _without_role(words: Words, hint: Role | None) -> Words:
    of_role = [word for word in words if hint and _HINTS[hint].fullmatch(word)]
    if hint is Role.WEIGHT:  # One word says so. Any other is a tag, as in "weight_W".
        index = words.index(max(of_role, key=len))
        return words[:index] + words[index + 1 :]
    return tuple(word for word in words if word not in of_role)


def _hint(words: Words, text: str) -> Role | None:
    found = [role for role, known in _HINTS.items() if any(map(known.fullmatch, words))]
    is_west = "w" in words and (tag_of(words) != words or not re.search(r"^W|w", text))
    if is_west and not any(_HINTS[Role.WEIGHT].fullmatch(word) for word in words if word != "w"):
        found.remove(Role.WEIGHT)
    # The error of a frequency is no spectrum's.
    about_the_axis = Role.ERROR in found and Role.FREQUENCY in found
    return found[0] if found and not about_the_axis else None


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
