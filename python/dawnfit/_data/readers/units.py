"""Settle the unit of a column: from an option, from its name, or by default."""

import re
from typing import NamedTuple

from ..._base.errors import InputError
from ..._base.units import REDSHIFT, find_frequency_unit, find_temperature_unit, option
from .names import Role
from .table import Column, Table

ASSUMED, HEADER = "assumed", "header"
#: Without a name or a unit, a grid that starts lower may be redshift.
LOWEST_PLAIN_MHZ = 20.0

# "T in mK" describes a column; "noise 25 mK" does not.
_SMALL_KELVIN = re.compile(
    r"(?<![a-z\d])(?<!\d )(mk|[uµμ]k|millikelvin|microkelvin)(?![a-z\d])(?! (?:I|\d))",
    re.IGNORECASE,
)
_REDSHIFT = re.compile(r"\bredshifts?\b|\bz\b(?!\s*[=~<>])", re.IGNORECASE)
_OF_REDSHIFT = re.compile(r"[+/]\s*[z1]\s*\)?$|plus|log|ln", re.IGNORECASE)  # as in 1+z


class Unit(NamedTuple):
    name: str
    origin: str


def frequency_unit(table: Table, column: Column, asked: str | None) -> Unit:
    heading = column.heading
    if asked is not None:
        return Unit(asked, "option")
    is_tagged_redshift = heading.hint is Role.REDSHIFT and not _OF_REDSHIFT.search(column.name)
    if heading.role is Role.REDSHIFT or (is_tagged_redshift and heading.unit is None):
        return Unit(REDSHIFT, HEADER)
    if heading.unit is not None:
        if known := find_frequency_unit(heading.unit):
            return Unit(known, HEADER)
        raise InputError(
            f"The unit of {table.title(column)}, {heading.unit!r}, is not Hz, kHz, MHz or GHz. "
            f"Convert the column, or set {option('frequency_unit')}."
        )
    in_doubt = heading.role is not Role.FREQUENCY and "mhz" not in table.preamble.lower()
    if in_doubt and (_REDSHIFT.search(table.preamble) or heading.key in ("1z", "z1")):
        raise InputError(
            f"The file mentions redshift, but {table.title(column)} is not named as a frequency "
            f"or as a redshift. Set {option('frequency_unit')} to MHz or redshift."
        )
    return Unit("MHz", ASSUMED)


def temperature_unit(table: Table, column: Column, asked: str | None) -> Unit:
    if asked is not None:
        return Unit(asked, "option")
    if stated := _stated(table, column, f"Convert the column, or set {option('temperature_unit')}"):
        return stated
    if mention := _SMALL_KELVIN.search(table.preamble):
        raise InputError(
            f"The file mentions {mention[1]}, but {table.title(column)} has no unit of its own. "
            f"Set {option('temperature_unit')} to K or mK."
        )
    return Unit("K", ASSUMED)


def error_unit(table: Table, column: Column, temperature: Column, its_unit: Unit) -> Unit:
    """The error's own unit, or the temperature's if it states none or the same one."""
    if column.heading.unit == temperature.heading.unit:
        return its_unit
    remedy = f"Convert it, or set {option('error_column')} to none"
    return _stated(table, column, remedy) or its_unit


def _stated(table: Table, column: Column, remedy: str) -> Unit | None:
    written = column.heading.unit
    if written is None:
        return None
    if known := find_temperature_unit(written):
        return Unit(known, HEADER)
    raise InputError(f"The unit of {table.title(column)}, {written!r}, is not K or mK. {remedy}.")
