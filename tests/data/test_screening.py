"""A fit in Python passes in silence over no column or value that may change its answer."""

import numpy as np
import pytest

import dawnfit as df
from helpers import FIXTURES, FREQUENCY, spectrum_with


def test_placeholders_stop_every_kind_of_fit():
    bad, good = df.read_spectrum(FIXTURES / "faults" / "zeros.csv"), spectrum_with()
    for start in (df.fit, df.Model):
        for data in (bad, [good, bad]):
            with pytest.raises(df.InputError, match=r"zeros: 2 of 123 .*66\.8091"):
                start(data, df.NoSignal())
    assert df.Model(bad.select(mask=[(66.8, 67.2)]), df.NoSignal()).parameter_names


def test_a_fit_names_an_unused_column(tmp_path):
    columns = np.c_[FREQUENCY, spectrum_with().temperature, FREQUENCY > 98]
    np.savetxt(path := tmp_path / "sky.txt", columns, header="freq T lightning")
    with pytest.warns(df.FitWarning, match=r"'lightning' was not used.*--flag-column"):
        df.fit(df.read_spectrum(path), df.NoSignal())


def test_a_folder_is_not_for_the_same_data_with_weights_added(tmp_path):
    plain = spectrum_with()
    df.fit(plain, df.NoSignal(), out=tmp_path / "out")
    written = (tmp_path / "out" / "summary.json").read_bytes()
    weighted = df.Spectrum(FREQUENCY, plain.temperature, weight=np.linspace(1, 2, FREQUENCY.size))
    with pytest.raises(df.InputError, match="differs in data"):
        df.fit(weighted, df.NoSignal(), out=tmp_path / "out")
    assert (tmp_path / "out" / "summary.json").read_bytes() == written
