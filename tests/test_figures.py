"""Plots, modes and the report."""

import dataclasses
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import dawnfit as df
from dawnfit import plots
from dawnfit._report.findings import agreement, findings
from dawnfit.plots._curves import _BANDS, natural_view
from dawnfit.plots._masses import masses
from dawnfit.plots._residuals import autocorrelation
from helpers import FREQUENCY, quiet_fit, spectrum_with

QUICK = df.Nested(live_points=40, repeats=1)


def test_masses_match_fgivenx():
    from fgivenx.mass import PMF

    random = np.random.default_rng(0)
    two_peaks = random.normal(size=1500) + 7 * (random.uniform(size=1500) < 0.3)
    curves = np.column_stack(
        [random.normal(size=1500), two_peaks, 5 + 1e-4 * random.standard_t(4, 1500)]
    )
    temperature, mass = masses(curves)
    for channel in range(3):
        theirs = PMF(curves[:, channel], temperature[::4, channel])
        np.testing.assert_allclose(mass[::4, channel], theirs, atol=0.025)
        in_tails = theirs < 0.06
        np.testing.assert_allclose(mass[::4, channel][in_tails], theirs[in_tails], atol=0.003)


def test_a_narrow_steep_band_has_no_holes(mock_fits):
    result = mock_fits["gp"]
    line = np.linspace(-1, 1, 123)
    narrow = dataclasses.replace(
        result, _curves=line + 1e-5 * np.random.default_rng(0).normal(size=(2000, 1))
    )
    innermost = plots.contours(narrow, view="raw").axes[0].collections[-1].get_paths()[0]
    between_channels = np.column_stack([(x[1:] + x[:-1]) / 2 for x in (result.frequency, line)])
    assert innermost.contains_points(between_channels).all()
    assert not innermost.contains_points(between_channels + np.array([0, 2e-5])).any()


def test_a_band_thinner_than_a_pixel_has_the_innermost_colour():
    result = quiet_fit(spectrum_with(), df.NoSignal(), sampler=QUICK)
    curves = np.sin(FREQUENCY / 5) + 1e-5 * np.random.default_rng(0).normal(size=(500, 1))
    figure = plots.contours(dataclasses.replace(result, _curves=curves))
    figure.axes[0].get_legend().remove()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    assert np.sum(np.abs(pixels - to_rgb(_BANDS["68%"])).max(axis=-1) < 0.05) > 300


def test_a_corner_plot_keeps_the_users_pandas_options():
    program = """
import sys, pandas, dawnfit as df
pandas.set_option("display.max_colwidth", 77)
result = df.fit(df.datasets.mock(), df.NoSignal(), sampler=df.Nested(live_points=40, repeats=1))
assert "anesthetic" not in sys.modules
df.plots.corner(result)
print(pandas.get_option("display.max_colwidth"), pandas.get_option("plotting.backend"))
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["77", "matplotlib"]


def test_a_finding_says_when_it_rests_on_a_failed_check():
    trough = df.reference.gaussian(FREQUENCY, depth=0.5, centre=78, width=10)
    results = {
        signal.name: quiet_fit(spectrum_with(trough), signal, sampler=QUICK)
        for signal in (df.Gaussian(), df.NoSignal())
    }
    detection, gaussian, none, ranking = findings(results, {})
    assert "fail" not in detection + gaussian
    assert "fail the check" in none
    assert re.search("none is very strongly disfavoured.*residuals of none fail the check", ranking)
    for result in results.values():
        ax = autocorrelation(result).axes[0]
        lag_one, band = ax.lines[-1].get_ydata()[0], ax.patches[0].get_data().values[0]
        assert band == pytest.approx(1.96 / np.sqrt(97), rel=0.15)
        assert (lag_one > 2 * band) == (result.name == "none")


def test_a_joint_fit_shows_the_level_where_the_data_fix_it():
    spectra, sampler = df.datasets.mock_drift(), df.NUTS(chains=2, draws=100, warmup=100)
    trained = df.foregrounds.training_set(df.datasets.mock_drift_training())
    across = quiet_fit(spectra, df.GaussianProcess(), foreground=trained, sampler=sampler)
    assert natural_view(across) == "raw"
    days = [spectrum_with(seed=seed) for seed in range(4)]
    each = quiet_fit(days, df.GaussianProcess(), sampler=sampler)
    assert natural_view(each) == "projected"
    mean, single = (line.get_ydata() for line in plots.residuals(each).axes[0].lines)
    assert single.std() == pytest.approx(20, rel=0.15)
    assert mean.std() == pytest.approx(10, rel=0.3)
    with pytest.raises(df.InputError, match="joint fit has no one basis"):
        plots.foreground_basis(each)


def test_every_plot_is_labelled_and_changes_nothing_global(mock_fits, tmp_path):
    flexknot, gp = mock_fits["flexknot"], mock_fits["gp"]
    style, generator = dict(matplotlib.rcParams.items()), np.random.get_state()[1].copy()  # noqa: NPY002
    for draw in (
        plots.contours,
        plots.lines,
        plots.modes,
        plots.evidence,
        plots.knots,
        plots.foreground_basis,
        plots.residuals,
        plots.diagnostics,
    ):
        figure = Figure()
        ax = figure.add_subplot()
        assert draw(flexknot, ax=ax) is figure
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert ax.has_data()
    corner = plots.corner(gp, truth={"sigma_noise": 0.025})
    assert [ax.get_xlabel() for ax in corner.axes[-3:]] == [
        "amplitude [K]",
        r"$\ell$ [MHz]",
        r"$\sigma_\mathrm{noise}$ [K]",
    ]
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        corner.savefig(tmp_path / f"corner.{suffix}")
        assert (tmp_path / f"corner.{suffix}").read_bytes().startswith(magic)
    assert dict(matplotlib.rcParams.items()) == style
    np.testing.assert_array_equal(np.random.get_state()[1], generator)  # noqa: NPY002


@pytest.mark.parametrize("view", ["raw", "centred", "projected"])
def test_overlays_are_shown_in_the_same_view(mock_fits, view):
    result, truth = mock_fits["flexknot"], df.datasets.mock_signal()
    figure = plots.lines(result, view=view, truth=truth, overlay=mock_fits["flattened-gaussian"])
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    expected = {"raw": truth, "centred": truth - truth.mean(), "projected": result.project(truth)}[
        view
    ]
    np.testing.assert_allclose(drawn["truth"], expected)
    np.testing.assert_allclose(drawn["flattened-gaussian"], expected, atol=0.15)
    assert ("projected data" in drawn) == (view == "projected")


def test_plots_refuse_what_they_cannot_show(mock_fits):
    for call, message in [
        (lambda: plots.evidence(mock_fits["gp"]), "needs a FlexKnot"),
        (lambda: plots.knots(mock_fits["flexknot"], count=30), "no draw has 30"),
        (lambda: plots.contours(mock_fits["gp"], truth=[1, 2]), "123 channels"),
        (lambda: plots.contours(mock_fits["gp"], view="mean"), "raw, centred, projected"),
        (lambda: plots.corner(mock_fits["gp"], ["depth"]), "unknown parameter"),
        (lambda: plots.contours(mock_fits), "expected a result"),
    ]:
        with pytest.raises(df.InputError, match=message):
            call()


def test_modes_of_a_known_mixture(mock_fits):
    result, random = mock_fits["flexknot"], np.random.default_rng(0)
    x, family = np.linspace(-1, 1, 123), random.choice(3, 10_000, p=[0.6, 0.3, 0.1])
    spread = 0.04 * random.normal(size=(10_000, 3)) @ [x, x**2, x**3] + random.normal(
        size=(10_000, 1)
    )
    mixture = dataclasses.replace(result, _curves=np.array([x, -x, np.cos(5 * x)])[family] + spread)
    found = df.find_modes(mixture)
    assert len(found) == 3
    for index, mode in enumerate(found):
        np.testing.assert_array_equal(mode.members, family == index)
        assert 0.002 < mode.weight_error < 0.015
    by_rise = df.split_modes(mixture, between=(55, 95), cuts=[-0.8, 0.8])
    assert [mode.weight for mode in by_rise] == [found[i].weight for i in (1, 2, 0)]
    assert len(df.find_modes(dataclasses.replace(result, _curves=spread))) == 1


def test_the_agreement_check_can_fail(mock, mock_fits):
    assert agreement(mock_fits["flexknot"], mock_fits["gp"]).holds
    too_simple = quiet_fit(mock, df.FlexKnot(2), sampler=df.Nested(live_points=50))
    assert not agreement(too_simple, mock_fits["gp"]).holds


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_opens_with_findings(mock_folder, tmp_path):
    page = Page(df.write_report(shutil.copytree(mock_folder, tmp_path / "copy")))
    assert (tmp_path / "copy" / "figures" / "flexknot.posterior.png").stat().st_size > 10_000
    assert len(page.addresses) > 12
    assert all(address.startswith("data:image/png") for address in page.addresses)
    parts = [
        "What was found",
        "holds structure",
        "FlexKnot agrees",
        "Yes: every fit",
        "Model evidences",
        "Settings",
        "Heimersheim",
    ]
    assert re.search(".*".join(parts), page.text, re.DOTALL)


def test_users_text_stays_text(mock, tmp_path):
    name = r"<script>alert(1)</script> $\frac$ {{7*7}} 星"
    spectrum = df.Spectrum(mock.frequency, mock.temperature, name=name)
    signal = df.CustomSignal(
        lambda nu, **named: named[name] * np.sin(nu / 3), priors={name: (-1, 1)}, name=name
    )
    quiet_fit(spectrum, signal, sampler=df.Nested(live_points=50, repeats=1), out=tmp_path)
    page = Page(df.write_report(tmp_path))
    assert "script" not in page.tags
    assert page.text.count(name) > 3
    assert "No: not every fit converged" in page.text
