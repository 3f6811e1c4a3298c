"""Fits with systematics, and taking a result apart."""

import csv
import json

import numpy as np
import pytest

import dawnfit as df
from dawnfit import reference
from helpers import (
    FREQUENCY,
    MISFIT,
    allowing,
    assert_recovered,
    assert_same_results,
    sky,
    spectrum_with,
)

TROUGH = reference.gaussian(FREQUENCY, 0.3, 78, 10)
WAVE = reference.damped_sinusoid(FREQUENCY, 0.06, 7.0, 0.5)
SPECTRUM = spectrum_with(TROUGH + WAVE)
SIGNAL = df.Gaussian(centre=(72, 84), width=(6, 14))
RIPPLE = df.Sinusoid(amplitude=(0, 0.2), period=(6.5, 7.5))
QUICK = df.Nested(live_points=80)
SKIES = [reference.log_polynomial(FREQUENCY, np.array([b, -2.5, -0.05])) for b in (7.3, 7.6)]
DAYS = [
    spectrum_with(TROUGH + WAVE, foreground=SKIES[0], seed=1),
    spectrum_with(TROUGH + WAVE, foreground=SKIES[1], seed=2).select(mask=[(60, 64)]),
]


def curved(frequency, level, slope, curvature):
    x = np.log(frequency / 75)
    return np.exp(level + slope * x + curvature * x**2)


CURVED = {"level": (7, 8), "slope": (-3, -2), "curvature": (-1, 1)}
FOREGROUNDS = {
    "linear": df.foregrounds.linlog(5),
    "log-polynomial": df.foregrounds.log_polynomial(3),
    "partly fixed": df.foregrounds.log_polynomial(3, priors={"b_1": -2.5}),
    "custom": df.foregrounds.custom(curved, priors=CURVED, vectorised=True),
}


def assert_covers(curves, truth):
    assert np.all(np.abs(curves.mean(axis=0) - truth) < 5 * curves.std(axis=0) + 1e-6)


@pytest.fixture(scope="module")
def result():
    return df.fit(SPECTRUM, SIGNAL, systematics=[RIPPLE], sampler=QUICK)


def test_the_parts_are_those_that_were_put_in(result):
    parts = result.components(2000)
    assert list(parts) == ["signal", "sinusoid", "foreground"]
    np.testing.assert_array_equal(parts["signal"], result.signals(2000))
    for name, truth in {"signal": TROUGH, "sinusoid": WAVE, "foreground": sky()}.items():
        assert_covers(parts[name], truth)
    assert_recovered(result, {"sinusoid_period": 7.0}, {"sinusoid_period": 0.1})
    own = [result.samples[f"sinusoid_{name}"][5] for name in ("amplitude", "period", "phase")]
    np.testing.assert_allclose(parts["sinusoid"][5], reference.damped_sinusoid(FREQUENCY, *own))
    a = [result.samples[f"a_{k}"][5] for k in range(5)]
    np.testing.assert_allclose(parts["foreground"][5], a @ reference.polynomial_design(FREQUENCY))


def test_a_role_changes_neither_the_evidence_nor_the_checks(result):
    whole = df.fit(SPECTRUM, SIGNAL + RIPPLE, sampler=QUICK)
    assert (whole.logZ, whole.checks) == (result.logZ, result.checks)
    parts, apart = whole.components(50), result.components(50)
    assert list(parts) == ["signal", "gaussian", "sinusoid", "foreground"]
    np.testing.assert_array_equal(parts["gaussian"], apart["signal"])
    np.testing.assert_allclose(parts["signal"], apart["signal"] + apart["sinusoid"])
    scores = [row.score for row in df.compare(whole, result).rows]
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.parametrize("foreground", FOREGROUNDS)
@pytest.mark.parametrize("days", [DAYS[:1], DAYS], ids=["one", "two"])
def test_the_parts_add_up_to_each_spectrum_and_reload(foreground, days, tmp_path):
    options = {"foreground": FOREGROUNDS[foreground], "sampler": QUICK, "out": tmp_path}
    fitted = df.fit(days, SIGNAL, systematics={"cable": RIPPLE}, **options)
    loaded = df.load(tmp_path)["gaussian"]
    assert_same_results({"fit": fitted}, {"fit": loaded})
    for number, day in enumerate(days, 1):
        parts = loaded.components(500, spectrum=number)
        np.testing.assert_equal(parts, fitted.components(500, spectrum=number))
        assert_covers(parts["foreground"], SKIES[number - 1][np.isin(FREQUENCY, day.frequency)])
        # Each draw leaves noise of its own level, which a foreground from another draw would not.
        level = fitted.samples[f"sigma_noise_{number}" if days[1:] else "sigma_noise"][:500]
        left = np.std(day.temperature - sum(parts.values()), axis=1) / level
        assert left.mean() == pytest.approx(1, abs=0.02)
    left = fitted.spectrum.temperature - sum(loaded.components(500).values())
    assert np.abs(left).max() < 0.1


def test_a_joint_fit_has_each_spectrums_coefficients():
    fitted = df.fit(
        [DAYS[0], SPECTRUM, DAYS[1]],
        SIGNAL + RIPPLE,
        foreground=df.foregrounds.linlog(5),
        sampler=QUICK,
        leave_out=2,
    )
    x = DAYS[1].frequency / 75
    a = np.column_stack([fitted.samples[f"a_{k}_3"][:20] for k in range(5)])
    expected = a @ (x**-2.5 * np.log(x) ** np.c_[:5])
    np.testing.assert_allclose(fitted.components(20, spectrum=3)["foreground"], expected)
    assert fitted.parameters["a_0_3"]["mean"] == pytest.approx(fitted.samples["a_0_3"].mean())
    assert_recovered(fitted, {"a_0_1": np.exp(7.3)}, {"a_0_1": 0.1})
    with pytest.raises(df.InputError, match="spectrum 2 was left out"):
        fitted.components(spectrum=2)


def test_a_joint_fit_on_a_sampled_foreground_labels_each_parameter():
    fitted = df.fit(DAYS, SIGNAL + RIPPLE, foreground=FOREGROUNDS["custom"], sampler=QUICK)
    table = fitted._table
    assert table.levels == ["sigma_noise_1", "sigma_noise_2"]
    assert (table["sigma_noise"].unit, table["level_2"].unit, table["level_2"].spectrum) == (
        "K",
        "",
        2,
    )
    assert_recovered(fitted, {"level_2": 7.6}, {"level_2": 1e-4})


@allowing("few knots", "pressed prior")
def test_a_flexknot_and_a_process_serve_as_systematics(tmp_path):
    systematics = [
        df.FlexKnot(2),
        df.GaussianProcess(orthogonal=False, amplitude=0.05, length_scale=2),
    ]
    fitted = df.fit(
        SPECTRUM, SIGNAL, systematics=systematics, sampler=df.Nested(live_points=40), out=tmp_path
    )
    parts = fitted.components(1000)
    assert list(parts) == ["signal", "flexknot", "gp-plain", "foreground"]
    assert {"flexknot_nu_2", "flexknot_knots"} <= set(fitted.samples)
    assert np.corrcoef(parts["gp-plain"].mean(axis=0), WAVE)[0, 1] > 0.8
    assert_covers(parts["signal"], TROUGH)
    df.write_report(tmp_path)
    assert (tmp_path / "figures" / "gaussian.knots.png").exists()


def test_names_are_kept_apart_and_stay_text(tmp_path):
    hostile = "=<b>$x$</b>"
    systematics = {
        hostile: RIPPLE,
        "gaussian": df.Gaussian(depth=0.01, centre=60, width=5) + df.NoSignal(),
    }
    fitted = df.fit(SPECTRUM, SIGNAL, systematics=systematics, sampler=QUICK, out=tmp_path)
    assert list(fitted.components(1)) == ["signal", hostile, "gaussian", "foreground"]
    assert "<b>" not in df.write_report(tmp_path).read_text("utf-8")
    assert f"'{hostile}," in (tmp_path / "bands" / "gaussian.components.csv").read_text("utf-8")
    twice = df.Model(SPECTRUM, df.Sinusoid(), systematics=[df.Sinusoid(), df.Sinusoid()])
    assert twice.parameter_names[1::3] == ["period", "sinusoid_period", "sinusoid_2_period"]


def test_a_models_signal_leaves_the_systematics_out():
    model = df.Model(SPECTRUM, SIGNAL, systematics=[RIPPLE, df.GaussianProcess()])
    np.testing.assert_allclose(
        model.signal([0.3, 78, 10, 0.1, 7, 0, 0.1, 5, 0.02]), TROUGH, atol=1e-12
    )


@pytest.mark.parametrize(
    ("systematics", "message"),
    [
        ("sinusoid", "takes a list"),
        ([df.Sinusoid], "expected a signal"),
        ({"signal": RIPPLE}, "other than"),
    ],
)
def test_bad_systematics_are_named(systematics, message):
    with pytest.raises(df.InputError, match=message):
        df.fit(SPECTRUM, SIGNAL, systematics=systematics)


def test_settings_and_diagnostics_are_copies(result):
    result.settings["signal"]["priors"].clear()
    result.diagnostics["logZ_by_run"].clear()
    assert result.settings["signal"]["priors"]
    assert result.diagnostics["logZ_by_run"]


@allowing(*MISFIT, "outliers")  # The fit of no signal leaves the trough.
def test_the_command_line_keeps_systematics_in_the_fit_of_no_signal(dawnfit, tmp_path):
    table = np.column_stack([FREQUENCY, SPECTRUM.temperature])
    np.savetxt(tmp_path / "day.csv", table, delimiter=",", header="MHz,K", comments="")
    line = "fit day.csv --signal gaussian --systematic sinusoid --prior sinusoid_period=6.5,7.5"
    line += " --prior width=10 --live-points 80 --out out"
    printed = " ".join(dawnfit(*line.split()).stdout.split())
    fits = df.load(tmp_path / "out")
    assert "sinusoid_period" in fits["none"].parameters
    assert f"ln B = {fits['gaussian'].logZ - fits['none'].logZ:.1f} for the Gaussian" in printed

    with (tmp_path / "out" / "bands" / "gaussian.components.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["component"] == "sinusoid"]
    expected = np.percentile(fits["gaussian"].components()["sinusoid"], 97.5, axis=0)
    np.testing.assert_allclose([float(row["high_95_K"]) for row in rows], expected, atol=1e-9)
    assert (tmp_path / "out" / "figures" / "gaussian.components.png").exists()
    saved = json.loads((tmp_path / "out" / "summary.json").read_text())["fits"]["gaussian"]["table"]
    (width,) = (row for row in saved["parameters"] if row["name"] == "width")
    assert (width["treatment"], width["value"], width["domain"]) == ("fixed", 10, [0, None])
    other = dawnfit(*line.replace("6.5,", "6.4,").split(), status=2)
    assert "differs in systematics" in other.stderr
