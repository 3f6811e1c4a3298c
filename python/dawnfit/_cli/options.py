"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, show_default=False)


def flag(name: str, help_text: str) -> Any:
    return typer.Option(name, help=help_text)


Text = str | None
TemperatureFile = Annotated[Path | None, option("The second file of a pair of arrays.", "FILE")]
FrequencyColumn = Annotated[Text, option("A name, or a number from 1.", "COLUMN")]
TemperatureColumn = Annotated[Text, option("A name, a number, or 'all'.", "COLUMN")]
WeightColumn = Annotated[Text, option("A name, a number, or 'none'.", "COLUMN")]
ErrorColumn = Annotated[Text, option("A name, a number, or 'none'.", "COLUMN")]
FrequencyUnit = Annotated[Text, option("Hz, kHz, MHz, GHz or redshift.", "UNIT")]
TemperatureUnit = Annotated[Text, option("K or mK.", "UNIT")]
Pick = Annotated[Text, option("One spectrum of a file's several, by number or label.", "WHICH")]
Band = Annotated[Text, option("The MHz to keep, as in 60-99.", "LOW-HIGH")]
Mask = Annotated[list[str] | None, option("MHz to remove. May be repeated.", "LOW-HIGH")]
RepeatedFrequencies = Annotated[Text, option("'average' merges equal frequencies.", "HOW")]
Decimal = Annotated[Text, option("The decimal mark, if the file leaves it open.", "MARK")]
Encoding = Annotated[Text, option("The file's text encoding.", "NAME")]
Seed = Annotated[int, option("The random seed. [default: 0]", "N")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace what the output already holds.")]
AsJson = Annotated[bool, flag("--json", "Print JSON.")]
