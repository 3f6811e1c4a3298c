"""Weights, errors, flags and grids go with their own spectrum, and no column passes unseen."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dawnfit as df
from dawnfit._data.screening import input_warnings, spectrum_warnings
from helpers import FIXTURES

FAULTS = FIXTURES / "faults"
GRID = np.linspace(50, 100, 12)
SKY = 2000 * (GRID / 75) ** -2.5
FIRST, SECOND = np.arange(12) == 2, np.arange(12) == 7
VALUES = {
    "f": GRID,
    "g": GRID + 0.5,
    "A": SKY,
    "B": SKY + 1,
    "a": 1.0 - FIRST,
    "b": 2.0 - 2 * SECOND,
    "x": 0.02 + GRID / 1e4,
    "y": 0.05 + GRID / 1e4,
    "p": FIRST.astype(int),
    "q": SECOND.astype(int),
    "n": 100 + np.arange(12) % 3,
    "r": np.sin(GRID) / 50,
    "0": np.zeros(12, int),
    "1": np.ones(12, int),
}


@pytest.fixture
def table(tmp_path):
    """Writes columns under a header. Each is a letter of VALUES, or is given whole."""

    def write(header, letters, *more):
        columns = [VALUES[letter] for letter in letters] + list(more)
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        (path := tmp_path / "sky.csv").write_text("\n".join([header, *rows]))
        return path

    return write


def warnings_of(spectrum, white_noise=True):
    return " ".join(spectrum_warnings(spectrum, white_noise=white_noise))


def test_the_weights_of_one_antenna(dawnfit):
    path = FAULTS / "paired_weights.csv"
    east = df.read_spectrum(path, temperature_column="East: T")
    assert (len(east), east.dropped) == (43, {"zero weight": 8})
    sigma = df.fit(east, df.NoSignal()).parameters["sigma_noise"]["mean"]
    assert sigma == pytest.approx(0.018, abs=0.002)
    found = json.loads(dawnfit("inspect", path, "--temperature-column", "all", "--json").stdout)
    assert found["labels"] == ["East: T [K]", "West: T [K]"]
    assert [used["weight"] for used in found["used_by_each"]] == ["East: Weight", "West: Weight"]


@pytest.mark.parametrize(
    ("header", "letters"),
    [
        ("freq,East: Weight,East: T,West: Weight,West: T", "faAbB"),
        ("freq,T_east,T_west,weight_west,weight_east", "fABba"),
        ("freq,T1,w1,T2,w2", "fAaBb"),
        ("freq,day1,day10,day10_wt,day1_wt", "fABba"),
        ("freq,eastTemp,westTemp,westWeight,eastWeight", "fABba"),
        ("freq,TSKY_A,TSKY_B,WEIGHT_B,WEIGHT_A", "fABba"),
        ("freq,a: Tsky,b: Tsky,b: Weight,a: Weight", "fABba"),
        ("freq,East,West,Weight (West),weight of East", "fABba"),
        ("freq,T,weight,T,weight", "fAaBb"),
        ("freq,T,weight,T.1,weight.1", "fAaBb"),
        ("freq,East,weight,West,weight.1", "fAaBb"),
        ("freq,T_E,T_W,w_W,w_E", "fABba"),
        ("freq,East,East flag,West,West flag", "fApBq"),
        ("freq,T1,T2,rfi_flag_2,rfi_flag_1", "fABqp"),
    ],
)
def test_each_spectrum_loses_its_own_channel(table, header, letters):
    path = table(header, letters)
    first, second = df.read_spectra(path, temperature_column="all")
    assert_array_equal(first.temperature, SKY[~FIRST])
    assert_array_equal(second.temperature, SKY[~SECOND] + 1)
    alone = df.read_spectrum(path, temperature_column=letters.index("B") + 1)
    assert_array_equal(alone.temperature, second.temperature)
    assert not warnings_of(first) + warnings_of(second) + warnings_of(alone)


@pytest.mark.parametrize(
    "header",
    [
        "freq,day1,day2,day2_err,day1_err",
        "freq,T_a,T_b,sigma_b,sigma_a",
        "freq,Tsky,Tant,Tant_err,Tsky_err",
        "freq,T [K],T2 [K],T2 std [K],T std [K]",
    ],
)
def test_each_spectrum_has_its_own_errors(table, header):
    spectra = df.read_spectra(table(header, "fAByx"), temperature_column="all")
    assert_array_equal([spectrum.error for spectrum in spectra], [VALUES["x"], VALUES["y"]])


@pytest.mark.parametrize(
    ("header", "lengths"),
    [
        ("freq,East,West,weight", [11, 11]),
        ("freq,East,West,channel weight", [11, 11]),
        ("freq,a: Tsky,b: Tres,a: Weight", [11, 11]),
        ("freq,East,West,East weight", [11, 12]),
        ("freq,a: Tsky,b: Tsky,a: Weight", [11, 12]),
    ],
)
def test_one_weight_is_shared_unless_it_names_a_spectrum(table, header, lengths):
    assert (
        list(map(len, df.read_spectra(table(header, "fABa"), temperature_column="all"))) == lengths
    )


@pytest.mark.parametrize(
    "names",
    ["T_E,T_W", "dipole_e,dipole_w", "good,bad", "low_sigma,high_sigma", "low_freq,high_freq"],
)
def test_spectra_whose_names_only_sound_like_roles(table, names):
    spectra = df.read_spectra(table(f"freq,{names}", "fA", SKY + 0.5), temperature_column="all")
    assert_array_equal([spectrum.temperature for spectrum in spectra], [SKY, SKY + 0.5])


@pytest.mark.parametrize(
    "header", ["East: Freq,East: T,West: Freq,West: T", "freq,East,freq,West", "nu,a,nu.1,b"]
)
def test_each_spectrum_has_its_own_frequencies(table, header):
    spectra = df.read_spectra(table(header, "fAgB"), temperature_column="all")
    assert_array_equal([spectrum.frequency for spectrum in spectra], [GRID, GRID + 0.5])


def test_weights_that_could_be_either_spectrums(table):
    with pytest.raises(df.InputError, match=r"weight of 'East'.*--weight-column"):
        df.read_spectrum(table("freq,East,West,weight1,weight2", "fABab"), temperature_column=2)


def test_a_flag_column():
    spectrum = df.read_spectrum(FAULTS / "flag_column.csv")
    assert (len(spectrum), spectrum.dropped, spectrum.weight) == (120, {"flagged": 3}, None)
    assert len(df.read_spectrum(FAULTS / "flag_column.csv", flag_column="none")) == 123


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("flag", 0, 1),
        ("FLAGS", 0, 12),
        ("is_flagged", "False", "True"),
        ("RFI", "no", "yes"),
        ("rfiflag", "", "x"),
        ("bad", "", 1),
        ("quality", "good", "bad"),
    ],
)
def test_flags_of_a_clear_sense(table, name, good, bad):
    spectrum = df.read_spectrum(table(f"freq,T,{name}", "fA", np.where(FIRST, str(bad), str(good))))
    assert_array_equal(spectrum.frequency, GRID[~FIRST])


@pytest.mark.parametrize(
    ("header", "letter", "means"),
    [
        ("freq,T,mask", "p", "bad"),
        ("freq,T,mask", "a", "good"),
        ("freq,T,valid", "a", "good"),
        ("freq,T,quality_flag", "p", "bad"),
        ("freq,T,rfi_free", "a", "good"),
        ("freq,T,flag", "a", "good"),
        ("# flag: 1 = good\nfreq,T,flag", "p", "bad"),
    ],
)
def test_flags_of_an_unclear_sense(table, header, letter, means):
    path = table(header, "fA" + letter)
    with pytest.raises(df.InputError, match=r"bad ones or the good ones.*--flag-means"):
        df.read_spectrum(path)
    assert_array_equal(df.read_spectrum(path, flag_means=means).frequency, GRID[~FIRST])
    assert len(df.read_spectrum(path, flag_column="none")) == 12


@pytest.mark.parametrize(
    ("header", "letters", "options", "dropped"),
    [
        ("freq,T,flag", "fA0", {}, {}),
        ("freq,T,valid", "fA1", {}, {}),
        ("freq,T,mask", "fA1", {}, {}),
        ("freq,T,weight,mask", "fAap", {}, {"zero weight": 1}),
        ("freq,T,mask", "fAa", {"weight_column": "mask"}, {"zero weight": 1}),
        ("freq,T,flag", "fAp", {"mask": [(58, 60)]}, {"masked": 1}),
        ("freq,T,flag,rfi", "fApq", {}, {"flagged": 2}),
        ("", "fAp", {"temperature_column": 2, "flag_column": 3}, {"flagged": 1}),
    ],
)
def test_flags_that_need_no_question(table, header, letters, options, dropped):
    spectrum = df.read_spectrum(table(header, letters), **options)
    assert (spectrum.dropped, warnings_of(spectrum)) == (dropped, "")


@pytest.mark.parametrize(("name", "letter"), [("flag", "1"), ("valid", "0")])
def test_flags_that_condemn_every_channel(table, name, letter):
    with pytest.raises(df.InputError, match="--flag-means"):
        df.read_spectrum(table(f"freq,T,{name}", "fA" + letter))


def test_flags_for_a_stack(tmp_path):
    np.savez(path := tmp_path / "days.npz", freq=GRID, T=[SKY, SKY], flags=[FIRST, SECOND])
    assert [s.kept.tolist() for s in df.read_spectra(path)] == [
        np.flatnonzero(~flags).tolist() for flags in (FIRST, SECOND)
    ]
    np.savez(path, freq=GRID, T=SKY, bad_channels=[2, 7])
    assert "'bad_channels' was not used" in warnings_of(df.read_spectrum(path))


@pytest.mark.parametrize(
    ("header", "letter", "keyword", "whatever_the_noise"),
    [
        ("freq,T,nsamples", "n", "weight_column", False),
        ("freq,T,nsamples", "b", "weight_column", True),
        ("freq,T,variance", "x", "error_column", False),
        ("freq,T,rms [K]", "x", "error_column", False),
        ("freq,T,stat_err", "x", "error_column", False),
        ("freq,T,lightning", "p", "flag_column", True),
        ("freq,T,flag", "n", "flag_column", True),
        ("freq,T,rfi", "x", "flag_column", True),
        ("", "a", "flag_column", True),
        ("", "x", "error_column", False),
    ],
)
def test_an_unused_column_is_named(table, header, letter, keyword, whatever_the_noise):
    path = table(header, "fA" + letter)
    spectrum = df.read_spectrum(path, temperature_column=2).select(band=(50, 99))
    assert "was not used, but may hold" in warnings_of(spectrum)
    assert f"--{keyword.replace('_', '-')}" in warnings_of(spectrum)
    assert bool(warnings_of(spectrum, white_noise=False)) == whatever_the_noise
    assert not warnings_of(df.read_spectrum(path, temperature_column=2, **{keyword: "none"}))


@pytest.mark.parametrize(
    ("header", "letters"),
    [("freq,T,model,residual", "fABr"), ("freq,T,nsamples,freq_err", "fA1x"), ("", "fABr")],
)
def test_harmless_columns_are_not(table, header, letters):
    assert not warnings_of(df.read_spectrum(table(header, letters), temperature_column=2))


def test_a_count_on_the_first_line(tmp_path):
    path = FAULTS / "first_row_count.txt"
    spectrum = df.read_spectrum(path)
    assert (len(spectrum), spectrum.temperature[0]) == (51, 350.068213)
    (other := tmp_path / "load.txt").write_text(
        path.read_text().replace("1 777 // load.acq", "0 5")
    )
    assert df.read_spectrum(other).dropped == {"zero weight": 1}


def test_a_warning_about_several_spectra_is_given_once(table):
    doubted = df.read_spectrum(table("freq,T,lightning", "fAp"))
    (shared,) = input_warnings([doubted] * 3, white_noise=True)
    (some,) = input_warnings([doubted, df.Spectrum(GRID, SKY), doubted], white_noise=True)
    assert (shared, some) == (warnings_of(doubted), f"In sky and 1 more: {shared}")
