"""`dawnfit project` ranks every curve of a file on its own grid, and names what it leaves out."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dawnfit as df
from dawnfit._data.readers import ReadOptions, read_curves, read_theories
from helpers import FIXTURES, MISFIT, fit_allowing

Z = np.arange(10, 30.0)
MHZ = 1420.405751768 / (1 + Z)
CURVE = -0.1 * np.exp(-(((Z - 18) / 3) ** 2))
IN_Z_AND_MK = ("--frequency-unit", "z", "--temperature-unit", "mK")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, mock):
    """Projection needs only the mock's channels and foreground, so the cheapest fit will do."""
    folder = tmp_path_factory.mktemp("theories") / "none"
    fit_allowing(*MISFIT)(mock, df.NoSignal(), out=folder)
    return folder


@pytest.fixture
def project(dawnfit, tmp_path, fitted):
    """Gives each curve's projected RMS in mK, and what was printed."""
    shutil.copytree(FIXTURES / "faults", tmp_path, dirs_exist_ok=True)

    def run(*arguments, status=0):
        done = dawnfit("project", *arguments, "--onto", fitted, status=status)
        rows = done.stdout.partition("where [MHz]\n")[2].partition("\n\n")[0].splitlines()
        cells = [[cell.strip() for cell in row.split("  ") if cell] for row in rows]
        return {row[0]: float(row[3]) for row in cells}, done.stdout + done.stderr

    return run


def test_tsig_is_a_curve(project):
    found, _ = project("four_curves.csv")
    assert set(found) == {"Tsig", "model_a", "best_fit", "cold"}
    assert project("tsig.npz")[0] == {"tsig": pytest.approx(11.5, abs=0.1)}
    assert set(project("four_curves.csv", "--temperature-column", "cold,2")[0]) == {"cold", "Tsig"}


def test_a_grid_in_another_file(project):
    assert "--temperature-file" in project("grid_z.txt", "curve_mK.txt", status=2)[1]
    pair = ("grid_z.txt", "--temperature-file", "curve_mK.txt")
    assert "--temperature-unit" in project(*pair, "--frequency-unit", "z", status=2)[1]
    assert "--frequency-unit" in project(*pair, "--temperature-unit", "mK", status=2)[1]
    for also in ([], ["curve_mK.txt"]):
        assert project(*pair, *also, *IN_Z_AND_MK)[0] == {"curve_mK": pytest.approx(11.5, abs=0.1)}


def test_a_grid_for_each_curve(project):
    assert set(project("paired_grids.csv")[0]) == {"warm [mK]", "cold [mK]"}
    with pytest.raises(df.InputError, match="2 grids"):
        read_curves("paired_grids.csv")


def test_a_neutral_fraction_is_not_ranked(project):
    found, shown = project("z_xH_Tb.txt", *IN_Z_AND_MK)
    assert list(found.values()) == [pytest.approx(11.5, abs=0.1)]
    assert "left out column 2" in shown
    chosen, shown = project("z_xH_Tb.txt", *IN_Z_AND_MK, "--temperature-column", 3)
    assert (chosen, "left out" in shown) == (found, False)
    assert len(project("z_xH_Tb.txt", *IN_Z_AND_MK, "--temperature-column", "all")[0]) == 2


def theories(path, header, columns, **options):
    np.savetxt(path / "theory.csv", np.transpose(columns), delimiter=",", header=header)
    return read_theories(path / "theory.csv", ReadOptions(**options))


@pytest.mark.parametrize(
    ("header", "second"),
    [
        ("z,warm,z,cold", Z + 0.5),
        ("z,warm,z.1,cold", Z + 0.5),
        ("z_warm,warm,z_cold,cold", Z + 0.5),
        ("z1,T1,z2,T2", Z + 0.5),
        ("z,warm,freq,cold", 1420.405751768 / (1.5 + Z)),
        ("", Z + 0.5),
    ],
)
def test_forms_of_paired_grids(tmp_path, header, second):
    options = {} if header else {"frequency_unit": "z"}
    found, left_out = theories(tmp_path, header, [Z, CURVE, second, 2 * CURVE], **options)
    assert_allclose(
        [1420.405751768 / each.frequency - 1 for each in found], [Z[::-1], Z[::-1] + 0.5]
    )
    assert_allclose([each.curves[0] for each in found], [CURVE[::-1], 2 * CURVE[::-1]])
    assert not left_out


def test_grids_of_different_lengths(tmp_path):
    np.savez(path := tmp_path / "a.npz", cold=CURVE[5:], warm=CURVE, z_warm=Z, z_cold=Z[5:])
    found, _ = read_theories(path, ReadOptions())
    assert [(each.names, each.frequency.size) for each in found] == [(["cold"], 15), (["warm"], 20)]


def test_whatever_is_left_out_is_named(tmp_path):
    curves, others = ["w", "sigma_8=0.8", "n", "Tsig"], ["n_err", "index", "xHI", "T_s [K]", "freq"]
    columns = [Z, *[CURVE] * 4, -CURVE, Z - 10, Z / 30, Z, MHZ]
    ((found,), left_out) = theories(tmp_path, ",".join(["z", *curves, *others]), columns)
    assert found.names == curves
    # Of two columns for one grid, the frequency serves.
    assert [entry.split("'")[1] for entry in left_out] == ["z", *others[:-1]]


def test_one_plus_z_is_not_taken_for_z(tmp_path):
    with pytest.raises(df.InputError, match="--frequency-unit"):
        theories(tmp_path, "1+z,T", [1 + Z, CURVE])


def test_a_short_grid_is_not_met_with_an_option_of_fit(project, tmp_path):
    (tmp_path / "short.csv").write_text("freq,T\n60,-0.1\n70,-0.2\n")
    _, shown = project("short.csv", status=2)
    assert "does not cover the band" in shown
    assert "--band" not in shown
