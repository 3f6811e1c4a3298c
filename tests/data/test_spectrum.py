"""Spectrum and the conversion of units."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dawnfit._base.errors import InputError
from dawnfit._base.units import to_kelvin, to_mhz
from dawnfit._data.spectrum import MAX_CHANNELS, Spectrum

FREQUENCY = [50.0, 60.0, 70.0, 80.0]
TEMPERATURE = [4.0, 3.0, 2.0, 1.0]


def test_unusable_channels_are_dropped_counted_and_traced():
    spectrum = Spectrum(
        [90, 80, np.nan, 70, 60, 50],
        np.ma.array([1, 2, 3, 4, np.nan, 6], mask=[0, 0, 0, 1, 0, 0]),
        weight=[1, 2, 1, 1, 0, 3],
        error=[0.1, 0.2, 0.3, 0.4, 0.0, 0.6],
    )
    assert_array_equal(spectrum.frequency, [50, 80, 90])
    assert_array_equal(spectrum.temperature, [6, 2, 1])
    assert_array_equal(spectrum.weight, [3, 2, 1])
    assert_array_equal(spectrum.error, [0.6, 0.2, 0.1])
    assert_array_equal(spectrum.kept, [5, 1, 0])
    assert spectrum.dropped == {"zero weight": 1, "missing value": 2}
    assert (len(spectrum), spectrum.input_channels) == (3, 6)
    assert "3 channels, 50-90 MHz" in repr(spectrum)


@pytest.mark.parametrize("dtype", ["i2", "u8", "f2", ">f4", "g", "O"])
def test_any_real_type_becomes_contiguous_float64(dtype):
    spectrum = Spectrum(np.arange(50, 58).astype(dtype)[::2], TEMPERATURE)
    assert spectrum.frequency.dtype == np.float64
    assert spectrum.frequency.flags.c_contiguous
    assert_array_equal(spectrum.frequency, [50, 52, 54, 56])


@pytest.mark.parametrize(
    "clone", [lambda s: s, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_spectrum_cannot_change(clone):
    weight = np.array([1.0, 0.0, 1.0, 1.0])
    spectrum = clone(Spectrum(FREQUENCY, TEMPERATURE, weight=weight, error=0.1, name="day"))
    weight[0] = 9
    spectrum.dropped.clear()
    assert (spectrum.name, spectrum.dropped, spectrum.weight[0]) == ("day", {"zero weight": 1}, 1)
    for name in ("frequency", "temperature", "weight", "error", "kept"):
        assert not getattr(spectrum, name).flags.writeable
        with pytest.raises(AttributeError):
            setattr(spectrum, name, None)


def test_select_includes_the_ends_and_keeps_the_account():
    whole = Spectrum(np.arange(100, 49, -10), np.arange(6), weight=[1, 1, 1, 1, 1, 0])
    cut = whole.select(band=(60, 90), mask=[(70, 70)]).select(mask=(85, np.inf))
    assert_array_equal(cut.frequency, [60, 80])
    assert_array_equal(cut.kept, [4, 2])
    assert cut.dropped == {"zero weight": 1, "outside band": 1, "masked": 2}
    assert (cut.input_channels, len(whole)) == (6, 5)


def test_band_edge_survives_a_change_of_unit():
    grid = np.arange(50, 100) + 0.1
    spectrum = Spectrum(grid / 1e3, grid, frequency_unit="GHz")
    assert all(len(spectrum.select(band=(edge, edge))) == 1 for edge in grid)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (90, 60)}, "low to high"),
        ({"band": (np.nan, 60)}, "low to high"),
        ({"band": 60}, "a low and a high"),
        ({"band": "60"}, "a low and a high"),
        ({"band": (100, 200)}, "covers 50-80 MHz"),
        ({"mask": [(1, 2, 3)]}, "--mask"),
        ({"mask": 5}, "--mask"),
        ({"mask": [[1, [2, 3]]]}, "--mask"),
    ],
)
def test_bad_cuts(options, message):
    with pytest.raises(InputError, match=message):
        Spectrum(FREQUENCY, TEMPERATURE).select(**options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": [50, 60]}, r"shape \(2,\)"),
        ({"frequency": [FREQUENCY]}, r"shape \(n,\)"),
        ({"frequency": None}, r"shape \(n,\)"),
        ({"frequency": [50, 60, 60, 70]}, "60 MHz is repeated"),
        ({"frequency": [0, 60, 70, 80]}, "positive"),
        ({"frequency": np.array(FREQUENCY) * 1e6}, "perhaps Hz"),
        ({"frequency": np.array(FREQUENCY) / 1e3}, "perhaps GHz"),
        ({"frequency": [], "temperature": []}, "none was given"),
        ({"frequency": [-2, 1, 2, 3], "frequency_unit": "z"}, "above -1"),
        ({"frequency": np.ones(MAX_CHANNELS + 1)}, "limit is 1,000,000"),
        ({"temperature": [1j] * 4}, "complex"),
        ({"temperature": list("abcd")}, "real numbers"),
        ({"temperature": [1, [2, 3], 4, 5]}, "regular array"),
        ({"weight": [0] * 4}, "4 zero weight"),
        ({"weight": [1, -1, 1, 1]}, "weight at 60 MHz"),
        ({"error": [1, 1, 0, 1]}, "error at 70 MHz"),
        ({"temperature_unit": "Jy"}, "one of K, mK"),
    ],
)
def test_bad_arrays(change, message):
    with pytest.raises(InputError, match=message):
        Spectrum(**{"frequency": FREQUENCY, "temperature": TEMPERATURE} | change)


@pytest.mark.parametrize(
    ("value", "unit"),
    [(71.0, None), (71e6, "Hz"), (71e3, "KHZ"), (0.071, "ghz"), (1420.405751768 / 71 - 1, "z")],
)
def test_frequency_units(value, unit):
    assert_allclose(to_mhz([value], unit), [71.0], rtol=1e-14)


def test_errors_share_the_temperature_unit():
    spectrum = Spectrum(FREQUENCY, TEMPERATURE, error=20, temperature_unit="mK")
    assert_allclose(spectrum.temperature, [0.004, 0.003, 0.002, 0.001])
    assert_allclose(spectrum.error, [0.02] * 4)


def test_astropy_quantities():
    u = pytest.importorskip("astropy.units")
    from astropy.table import MaskedColumn
    from astropy.utils.masked import Masked

    mask = [False, True, False, False]
    for temperature in (
        Masked(TEMPERATURE * u.mK, mask=mask),
        MaskedColumn(TEMPERATURE, unit="mK", mask=mask),
    ):
        spectrum = Spectrum([f / 1e3 * u.GHz for f in FREQUENCY], temperature, error=1 * u.K)
        assert type(spectrum.temperature) is np.ndarray
        assert_allclose(spectrum.frequency, [50, 70, 80])
        assert_allclose(spectrum.temperature, [0.004, 0.002, 0.001])
        assert_allclose(spectrum.error, [1, 1, 1])
    assert len(spectrum.select(band=[0.06, 0.075] * u.GHz)) == 1
    with pytest.raises(InputError, match="Convert it to K"):
        to_kelvin([1] * u.Jy)
    with pytest.raises(InputError, match="Leave frequency_unit out"):
        to_mhz([1] * u.GHz, "MHz")
    with pytest.raises(InputError, match="error has no unit"):
        Spectrum(FREQUENCY, TEMPERATURE * u.mK, error=1)


def test_heavy_libraries_are_not_imported():
    code = (
        "import sys, dawnfit._data.edges, dawnfit._data.readers, dawnfit._data.spectrum as s;"
        "s.Spectrum([50], [1]); print({'astropy', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_sidereal_time_stays_with_a_spectrum():
    spectrum = Spectrum(FREQUENCY, TEMPERATURE, lst=np.float32(5.5))
    assert pickle.loads(pickle.dumps(spectrum.select(band=(55, 75)))).lst == 5.5
    assert Spectrum(FREQUENCY, TEMPERATURE).lst is None
    u = pytest.importorskip("astropy.units")
    for quantity in (90 * u.deg, 6 * u.hourangle, 360 * u.min):
        assert Spectrum(FREQUENCY, TEMPERATURE, lst=quantity).lst == pytest.approx(6)


@pytest.mark.parametrize("lst", [np.nan, 180, [1, 2], "noon"])
def test_bad_sidereal_times(lst):
    with pytest.raises(InputError, match="lst must"):
        Spectrum(FREQUENCY, TEMPERATURE, lst=lst)
