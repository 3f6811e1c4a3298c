"""NumPy files, theory curves and matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dawnfit._base.errors import InputError
from dawnfit._data.readers import (
    read_array,
    read_curves,
    read_matrix,
    read_spectra,
    read_spectrum,
)
from dawnfit._data.spectrum import MAX_CHANNELS

GRID = np.linspace(50, 100, 11)
SKY = 2000 * (GRID / 75) ** -2.5
CURVES = -np.random.default_rng(0).uniform(0, 0.5, (30, GRID.size))


@pytest.fixture
def save(tmp_path):
    def write(content, stem="sky"):
        if isinstance(content, dict):
            np.savez(path := tmp_path / f"{stem}.npz", **content)
        elif isinstance(content, str):
            (path := tmp_path / f"{stem}.txt").write_text(content)
        else:
            np.save(path := tmp_path / f"{stem}.npy", content)
        return path

    return write


def as_text(rows, header=""):
    return header + "\n" + "\n".join(" ".join(map(str, np.atleast_1d(row))) for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        np.array([GRID, SKY]),
        np.array([GRID, SKY]).T.astype(">f8"),
        np.rec.fromarrays([SKY, GRID], names="Tsky,freq"),
        {"data": np.array([GRID, SKY])},
        {"arr_0": GRID, "arr_1": SKY},
        {"T_mK": SKY * 1e3, "freq_ghz": GRID[:, None] / 1e3, "lst": 3.0, "meta": {"a": 1}},
        {"nu": GRID * 1e6, "T": SKY * 1e3, "frequency_unit": "Hz", "temperature_unit": b"mK"},
        {"frequency": GRID, "temperature": SKY, "covariance": np.eye(GRID.size), "error": 0.1},
    ],
)
def test_one_spectrum(save, content):
    spectrum = read_spectrum(save(content))
    assert_allclose([spectrum.frequency, spectrum.temperature], [GRID, SKY], rtol=1e-14)


@pytest.mark.parametrize("form", [np.asarray, as_text, lambda values: as_text([values])])
def test_a_pair_of_files(save, form):
    spectrum = read_spectrum(save(form(GRID), "nu"), temperature_file=save(form(SKY)))
    assert_array_equal([spectrum.frequency, spectrum.temperature], [GRID, SKY])
    assert spectrum.name == "sky"


def test_a_stack_of_spectra(save):
    stack = np.array([SKY, SKY + 1, SKY + 2])
    weight = np.ones_like(stack)
    weight[1, 0] = 0
    path = save({"freq": GRID, "T": stack.T, "weight": weight, "labels": ["a", "b", "c"]})
    assert [(s.name, len(s)) for s in read_spectra(path)] == [("a", 11), ("b", 10), ("c", 11)]
    third = read_spectrum(save(GRID, "nu"), temperature_file=save(stack), pick="3")
    assert_array_equal(third.temperature, SKY + 2)
    assert third.name == "sky:3"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.array([{}, {}]), "never loaded"),
        ({"freq": GRID, "T": SKY.astype(object)}, "never loaded"),
        (np.ones((2, 3, 4)), r"shape \(2, 3, 4\)"),
        (np.ones((0, 2)), r"shape \(0, 2\)"),
        (np.array([GRID, SKY * 1j]), "complex"),
        (GRID, "--temperature-file"),
        (np.array([GRID, SKY, SKY]), "--temperature-column"),
        ({"freq": GRID, "T": SKY[1:]}, r"11 frequencies.*\(10,\)"),
        ({"freq": GRID, "T": [SKY, SKY]}, "--pick"),
        ({"freq": [GRID, GRID], "T": [SKY, SKY]}, "1-D"),
        ({"freq": GRID, "T": SKY, "weight": [SKY, SKY]}, "2 rows for 1"),
        ({}, "no NumPy array"),
        (np.ones((MAX_CHANNELS + 1, 2), "u1"), "limit is 1,000,000"),
    ],
)
def test_bad_arrays(save, content, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(save(content))


@pytest.mark.parametrize("content", [np.array([GRID, SKY]), {"freq": GRID, "T": SKY}])
def test_a_file_cut_short(save, content):
    path = save(content)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        read_spectrum(path)


@pytest.mark.parametrize(
    "content",
    [
        np.vstack([GRID, CURVES]),
        np.vstack([GRID, CURVES]).T[::-1],
        as_text(np.vstack([GRID, CURVES])),
        as_text(np.vstack([GRID, CURVES]).T),
        {"z": 1420.405751768 / GRID - 1, "T21_mK": CURVES * 1e3, "parameters": np.ones((30, 7))},
        {"freq_GHz": GRID / 1e3, "signals": CURVES.T},
    ],
    ids=["rows", "columns", "text rows", "text columns", "redshift", "GHz"],
)
def test_many_curves(save, content):
    frequency, curves, names = read_curves(save(content))
    assert_allclose(frequency, GRID)
    assert_allclose(curves, CURVES)
    assert curves.flags.c_contiguous
    assert len(set(names)) == len(CURVES)


def test_curves_keep_their_names_units_and_gaps(save):
    text = "z,faint [mK],bright [K]\n10,-10,\n20,-20,-0.5\n"
    _, curves, names = read_curves(save(text))
    assert names == ["faint [mK]", "bright [K]"]
    assert_array_equal(curves, [[-0.02, -0.01], [-0.5, np.nan]])
    _, curves, names = read_curves(save("10 -1\n20 -2"), frequency_unit="z", temperature_unit="mK")
    assert (names, curves.tolist()) == (["sky"], [[-0.002, -0.001]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("50 -100\n60 -150\n70 -20", "--temperature-unit"),
        ("10 -0.1\n20 -0.2\n30 0", "--frequency-unit"),
        ("freq,a [mK],b\n50,1,1\n60,1,1", "'b' has none"),
        ("50 0.1\n50 0.2\n60 0.1", "repeats 50"),
        ("freq,T\n50,0.1", "2 points"),
        (np.add.outer(GRID, GRID), "first row and the first column"),
    ],
)
def test_bad_curves(save, content, message):
    with pytest.raises(InputError, match=message):
        read_curves(save(content))


@pytest.mark.parametrize("matrix", [np.arange(6.0).reshape(2, 3), np.eye(3), np.ones((1, 4))])
@pytest.mark.parametrize("form", [np.asarray, as_text, lambda values: {"cov": values}])
def test_a_matrix_stays_as_saved(save, matrix, form):
    assert_array_equal(read_matrix(save(form(matrix))), matrix, strict=True)


def test_a_matrix_with_labels(save):
    assert read_matrix(save(",a,b\n0,1.5,2\n1,3,4\n")).tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,\n", "Row 2, column 2"),
        ("1 2\n3 4 5\n6 7", "Line 2"),
        ({"a": 1, "b": 2}, "several"),
    ],
)
def test_bad_matrices(save, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(content))


@pytest.mark.parametrize("shape", [(4, 3, 11), (4, 1, 11), (1, 1, 11), (4, 11)])
def test_a_training_set_keeps_its_axes(save, shape):
    curves = np.random.default_rng(0).normal(size=shape)
    for content in (curves, {"skies": curves}):
        array, frequency = read_array(save(content))
        assert_array_equal(array, curves, strict=True)
        assert frequency is None
    array, frequency = read_array(save({"freq_GHz": GRID / 1e3, "skies": curves, "lst": [1, 2]}))
    assert_array_equal(array, curves, strict=True)
    assert_allclose(frequency, GRID)


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_matrix, np.ones((2, 3, 4)), r"shape \(2, 3, 4\)"),
        (read_array, np.ones((2, 3, 4, 5)), r"shape \(2, 3, 4, 5\)"),
        (read_array, np.where(np.arange(8).reshape(2, 2, 2) == 5, np.nan, 1), r"\(1, 0, 1\)"),
        (read_array, {"a": CURVES, "b": CURVES}, "several"),
    ],
)
def test_bad_training_sets(save, reader, content, message):
    with pytest.raises(InputError, match=message):
        reader(save(content))


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        ({"lst": [1.5, 23]}, [1.5, 23]),
        ({"LSTs": [1.5, np.nan]}, [1.5, None]),
        ({"lst_deg": [15, 180]}, [1, 12]),
        ({"lst": [0, np.pi], "lst_unit": "rad"}, [0, 12]),
        ({"lst": 3.0}, [3, 3]),
        ({"lst": [15, 180]}, [None, None]),
        ({"lst": [1, 2, 3]}, [None, None]),
        ({}, [None, None]),
    ],
)
def test_sidereal_times(save, times, hours):
    spectra = read_spectra(save({"freq": GRID, "T": [SKY, SKY], "temperature_unit": "K"} | times))
    assert [spectrum.lst for spectrum in spectra] == pytest.approx(hours)


@pytest.mark.parametrize(
    ("name", "times", "count"),
    [("../problems/drift.npz", "lst", 12), ("edges_beam_sky.npz", "lsts", 72)],
)
def test_drift_scans_need_no_option(shared_data, name, times, count):
    if not (path := shared_data / name).is_file():
        pytest.skip(f"{path} is absent")
    spectra = read_spectra(path)
    assert len({spectrum.name for spectrum in spectra}) == len(spectra) == count
    with np.load(path) as arrays:
        assert_array_equal([spectrum.lst for spectrum in spectra], arrays[times])
