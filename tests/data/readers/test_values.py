"""Placeholders among the temperatures, and axes that cannot be frequencies."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dawnfit as df
from dawnfit._data.placeholders import find_placeholders
from dawnfit._data.screening import require_no_placeholders, spectrum_warnings
from helpers import FIXTURES

FAULTS = FIXTURES / "faults"
GRID = np.linspace(50, 100, 101)
NOISE = np.random.default_rng(0).normal(0, 0.025, GRID.size)
SKY = 2000 * (GRID / 75) ** -2.5 + NOISE
TROUGH = -0.5 * np.exp(-(((GRID - 75) / 5) ** 2))
PLACES = [[40], [0], [100], [40, 41], [0, 1, 2, 99, 100], list(range(20, 85)), [3, 5, 7, 60]]


@pytest.mark.parametrize("name", ["placeholders.csv", "zeros.csv"])
def test_a_fit_names_the_channels_and_each_remedy_works(dawnfit, name):
    message = dawnfit("fit", FAULTS / name, "--signal", "gp", status=2).stderr
    assert re.search(r"2 of 123 channels.* 66\.8091 MHz.* 67\.1997 MHz", message)
    assert "Warning: 2 of 123" in dawnfit("inspect", FAULTS / name).stdout
    cut = re.search(r"\(--mask\) the MHz ([\d.]+-[\d.]+\d)", message)[1]
    for remedy, count in (
        (["--mask", cut], 121),
        (["--placeholders", "drop"], 121),
        (["--placeholders", "-999,0"], 121),
        (["--placeholders", "keep"], 123),
    ):
        shown = dawnfit("inspect", FAULTS / name, *remedy).stdout
        assert re.search(rf"\nchannels: +{count}\n", shown)
        assert "Warning" not in shown


def test_placeholders_in_arrays():
    values = np.where(GRID == 70, -999, SKY)
    spectrum = df.Spectrum(GRID, values)
    with pytest.raises(df.InputError, match="-999 K at 70 MHz"):
        require_no_placeholders(spectrum)
    require_no_placeholders(spectrum.select(mask=[(70, 70)]))
    require_no_placeholders(df.Spectrum(GRID, values, placeholders="keep").select(band=(60, 90)))
    for choice in ("drop", "-999", -999, [0, -999]):
        cleaned = df.Spectrum(GRID, values, error=1, temperature_unit="mK", placeholders=choice)
        assert cleaned.dropped == {"placeholder": 1}
    with pytest.raises(df.InputError, match="takes drop, keep"):
        df.Spectrum(GRID, values, placeholders="yes")


@pytest.mark.parametrize(
    "value", [0, -1, 1, -99.9, -999, -0.999, 9999, 99999, -12345, 32767, 1e20, -1e30, 9.96921e36]
)
@pytest.mark.parametrize("sky", [SKY, SKY.round(1), SKY / 20, 350 + NOISE], ids=range(4))
def test_placeholders_in_a_sky(sky, value):
    for places in PLACES:
        values = sky.copy()
        values[places] = value
        assert np.flatnonzero(find_placeholders(GRID, values)).tolist() == places


@pytest.mark.parametrize("value", [-999, -0.999, 9999, 1e20, -100])
def test_placeholders_without_a_foreground(value):
    for places in PLACES:
        values = TROUGH + NOISE / 5
        values[places] = value
        assert np.flatnonzero(find_placeholders(GRID, values)).tolist() == places


def test_harder_placeholders():
    def found(frequency, values, changes):
        values = values.copy()
        values[list(changes)] = list(changes.values())
        return np.flatnonzero(find_placeholders(frequency, values)).tolist()

    assert found(GRID[::20], SKY[::20], {2: 0}) == [2]
    assert found(GRID, SKY, {9: 0, 10: -999, 11: 0, 50: 1e20}) == [9, 10, 11, 50]
    assert found(GRID, SKY, {90: 999}) == [90]  # within 15% of the sky there
    assert found(GRID, SKY, {30: 123.456, 70: 123.456, 50: -17.3}) == [30, 50, 70]
    assert found(GRID, SKY.round(), {30: 0, 31: 65535}) == [30, 31]
    assert found(np.append(GRID[:-1], 9999), SKY, {0: SKY[0]}) == [100]
    assert find_placeholders(GRID, np.full(101, -999.0)).all()


@pytest.mark.parametrize("decimals", [0, 1, 2, 3, 6])
def test_measurements_are_not_placeholders(decimals):
    random = np.random.default_rng(decimals)
    for step in (1, 4, 10):
        for level in (0, 0.025, 1, 30):
            for curve in (
                0 * GRID,
                TROUGH,
                1e3 * TROUGH,
                np.where(TROUGH < -0.1, -0.5, 0),
                np.where(TROUGH < -0.1, -1, 0),
                300 * np.sin(GRID / 5),
                SKY - NOISE,
                SKY - 2000,
                350 + 0 * GRID,
            ):
                values = (curve + random.normal(0, level, GRID.size)).round(decimals)
                assert not find_placeholders(GRID[::step], values[::step]).any(), (step, level)


def test_zeros_without_a_foreground_and_spikes_are_not_placeholders():
    assert not find_placeholders(GRID, np.where(abs(GRID - 75) < 1, 0, TROUGH + NOISE / 9)).any()
    spiked = np.where(GRID == 70, SKY + 5000, SKY)
    spiked[41] = spiked[41].round()
    assert not find_placeholders(GRID, spiked).any()


def test_an_average_does_not_hide_a_placeholder(tmp_path):
    np.save(path := tmp_path / "twice.npy", [np.tile(GRID, 2), [*SKY, -999, *SKY[1:] + 0.01]])
    with pytest.raises(df.InputError, match="-999 K at 50 MHz"):
        df.read_spectrum(path, repeated_frequencies="average")
    averaged = df.read_spectrum(path, repeated_frequencies="average", placeholders="drop")
    assert averaged.temperature[0] == SKY[0]


def test_a_stack_without_frequencies(dawnfit, tmp_path):
    path = FAULTS / "no_frequencies.npy"
    message = dawnfit("fit", path, "--temperature-column", 2, "--signal", "none", status=2).stderr
    assert re.search("no frequencies.*second file.*--temperature-file.*--pick", message)
    np.save(grid := tmp_path / "grid.npy", np.arange(50.0, 136))
    spectrum = df.read_spectrum(grid, temperature_file=path, pick=2)
    assert_array_equal(spectrum.temperature, np.load(path)[:, 1])


@pytest.mark.parametrize(
    ("axis", "values", "reason"),
    [
        (SKY, 1.1 * SKY, "like a spectrum"),
        (SKY / 8, SKY / 7, "like a spectrum"),
        (SKY / 2, NOISE, "like a spectrum"),
        (SKY / 8, 2 * GRID, "swapped"),
        (200 + NOISE, 200 + NOISE[::-1], "in no order"),
        (np.arange(101.0), SKY, "count the rows"),
        (np.arange(1.0, 102), SKY, "count the rows"),
        (1420.4 / GRID - 1, SKY, "redshift"),
        (np.linspace(0.1, 23.9, 101), 2000 + 500 * np.sin(GRID / 8), "far brighter"),
    ],
)
def test_axes_that_are_not_frequencies(tmp_path, axis, values, reason):
    np.savetxt(path := tmp_path / "sky.txt", np.column_stack([axis, values]))
    with pytest.raises(df.InputError, match=f"no frequencies.*{reason}"):
        df.read_spectrum(path)
    confirmed = df.read_spectrum(path, frequency_unit="MHz", band=(0.01, 1e4))
    assert "may not be MHz" in spectrum_warnings(confirmed, white_noise=True)[0]


def test_arrays_that_are_not_frequencies():
    with pytest.raises(df.InputError, match="seem not to be frequencies"):
        df.Spectrum(SKY / 4, GRID)


@pytest.mark.parametrize(
    "axis",
    [
        np.arange(1.0, 51),
        np.linspace(40, 1800, 60),
        np.geomspace(400, 30, 60),
        1420.4 / np.linspace(4, 40, 60),
        np.random.default_rng(1).uniform(40, 200, 60),
        np.array([22.0, 38, 45, 85, 150, 178, 408, 820, 1420, 2326]),
    ],
)
def test_unusual_frequencies_are_read(tmp_path, axis):
    np.savetxt(path := tmp_path / "sky.txt", np.column_stack([axis, 2000 * (axis / 75) ** -2.5]))
    spectrum = df.read_spectrum(path)
    assert_array_equal(spectrum.frequency, np.sort(axis))
    assert not spectrum_warnings(spectrum, white_noise=True)


@pytest.mark.parametrize(("unit", "scale"), [("MHz", 1e6), ("MHz", 1e-3), ("Hz", 1), ("GHz", 1)])
def test_a_header_with_the_wrong_unit(tmp_path, unit, scale):
    np.savetxt(path := tmp_path / "sky.txt", np.c_[GRID * scale, SKY], header=f"freq[{unit}] T")
    with pytest.raises(df.InputError, match=r"By its header.*--frequency-unit"):
        df.read_spectrum(path)


def test_a_faint_spectrum_on_what_may_be_redshift(tmp_path):
    np.savetxt(path := tmp_path / "signal.txt", np.c_[GRID / 4, TROUGH])
    assert "could be redshifts" in spectrum_warnings(df.read_spectrum(path), white_noise=True)[0]
    assert not spectrum_warnings(df.read_spectrum(path, frequency_unit="z"), white_noise=True)
