"""EDGES' text format, on made-up days and on the real files."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dawnfit._base.errors import InputError
from dawnfit._data.readers import ReadOptions, describe, read_each, read_spectra, read_spectrum

LABELS = ["2030:001:01:00:00", "2030:002:01:00:00", "2030:002:13:00:00"]
LINES = [
    f"freq {mhz}.0 tantenna {100 * day}.5 K skymodel 7.0 K wt {int(mhz > 50)} {label} 9"
    for day, label in enumerate(LABELS, 1)
    for mhz in (50, 60, 70)
]


@pytest.fixture
def days(tmp_path):
    path = tmp_path / "days.txt"
    path.write_text("\n".join(LINES))
    return path


@pytest.mark.parametrize("pick", [2, "2", "2030:002:01", LABELS[1]])
def test_pick(days, pick):
    spectrum = read_spectrum(days, pick=pick)
    assert (spectrum.name, spectrum.dropped) == (LABELS[1], {"zero weight": 1})
    assert_array_equal(spectrum.temperature, [200.5, 200.5])


@pytest.mark.parametrize(
    ("pick", "message"),
    [(None, "3 spectra.*--pick"), ("2030:002", "matches 2"), (4, "1 to 3"), ("x", "no spectrum")],
)
def test_bad_pick(days, pick, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(days, pick=pick)


def test_describe_lists_the_labels(days):
    assert describe(days, ReadOptions())["labels"] == LABELS
    assert describe(days, ReadOptions(pick=1))["channels"] == 2


@pytest.mark.parametrize("line", [3, 4, 5])
@pytest.mark.parametrize("damage", [lambda text: text[:25], lambda text: text.replace(".5", "x")])
def test_one_bad_day_does_not_hide_the_rest(days, line, damage):
    days.write_text("\n".join([*LINES[:line], damage(LINES[line]), *LINES[line + 1 :]]))
    outcomes = read_each(days, ReadOptions())
    assert [label for label, _ in outcomes] == LABELS
    assert [isinstance(each, InputError) for _, each in outcomes] == [False, True, False]
    assert f"Line {line + 1}" in str(outcomes[1][1])


def test_the_published_spectrum(shared_data):
    path = shared_data / "edges_2018.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    spectrum = read_spectrum(path)
    assert (len(spectrum), spectrum.dropped) == (123, {"zero weight": 5})
    assert_array_equal(spectrum.temperature, table[spectrum.kept, 2])
    residual = read_spectrum(path, temperature_column="Tres1")
    assert_array_equal(residual.temperature, table[spectrum.kept, 3])


def test_the_daily_spectra(shared_data):
    path = shared_data / "edges_2018_days.txt"
    if not path.is_file():
        pytest.skip(f"{path} is absent")
    table = np.loadtxt(path, usecols=(3, 9))
    spectra = read_spectra(path)
    assert len(spectra) == 138
    assert_array_equal(np.concatenate([s.temperature for s in spectra]), table[table[:, 1] > 0, 0])
    assert read_spectrum(path, pick="2016:250").name == spectra[0].name
