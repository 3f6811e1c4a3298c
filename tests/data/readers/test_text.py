"""Text tables as people save them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dawnfit._base.errors import InputError
from dawnfit._data.readers import ReadOptions, describe, read_each, read_spectra, read_spectrum
from dawnfit._data.spectrum import MAX_CHANNELS

ROWS = "50.5,4000.25\n60.5,3000.25\n70.5,2000.25\n"
SPACED = ROWS.replace(",", " ")
MILLI = "50.5 4000250\n60.5 3000250\n70.5 2000250\n"


def widened(template):
    return "".join(template.format(*row.split(",")) + "\n" for row in ROWS.split())


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "sky.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


SAME_SPECTRUM = {
    "bare": (ROWS, {}),
    "title": ("21 cm spectrum\n\n" + SPACED, {}),
    "title of two words": ("Run 2018\n" + SPACED, {}),
    "title about the sky": ("# sky spectrum\n" + SPACED, {}),
    "metadata": ("Site,MRO\nChannels,3\nfreq,T\n" + ROWS, {}),
    "footer": ("freq,T\n" + ROWS + "Total,9000.75\nEnd of data\n", {}),
    "comments": ("% a, b\n50.5 4000.25 # 1\n// c\n60.5 3000.25 ! 2\n70.5 2000.25\n", {}),
    "blank rows": ("freq,T\n,\n" + ROWS.replace("\n", "\n\n"), {}),
    "trailing delimiter": ("freq,T\n" + ROWS.replace("\n", ",\n"), {}),
    "placeholders for units": ("freq,T\n-,-\n" + ROWS, {}),
    "full-width digits": (ROWS.replace("5", "５"), {}),
    "terminal colours": ("\x1b[1m" + ROWS + "\x1b[0m", {}),
    "old mac": (ROWS.replace("\n", "\r"), {}),
    "utf-16 without mark": (("freq,T\n" + ROWS).encode("utf-16-be"), {}),
    "code page": (("Fréquence,Température\n" + ROWS).encode("cp1252"), {}),
    "ebcdic": (ROWS.encode("cp037"), {"encoding": "cp037"}),
    "decimal commas": (ROWS.replace(",", ";").replace(".", ","), {}),
    "decimal commas and spaces": (SPACED.replace(".", ","), {}),
    "quoted decimal commas": (widened('"{}";"{}"').replace(".", ",").replace(";", ","), {}),
    "grouped digits": ("50,5;4.000,25\n60,5;3 000,25\n70,5;2.000,25\n", {}),
    "fortran": ("5.05D+01 4.00025d3\n6.05D1 3.00025D+03\n+70.5 2000.25\n", {}),
    "aligning tabs": ("50.5\t\t4000.25\n60.5\t3000.25\n70.5 \t2000.25\n", {}),
    "markdown": ("|freq|T|\n|---|---|\n" + widened("|{}|{}|"), {}),
    "swapped": ("TSKY,FREQUENCY\n" + widened("{1},{0}"), {}),
    "swapped by option": (widened("{1},{0}"), {"frequency_column": "2"}),
    "pandas index": (",x,y\n" + widened("7,{},{}"), {}),
    "pandas header": ("0,1\n" + ROWS, {}),
    "text column": ("date,freq,T,note\n" + widened("2018-01-01 10:00,{},{},a b"), {}),
    "sky among others": ("nu,Tmodel,Tsky,T21\n" + widened("{},1,{},2"), {}),
    "column by name": ("nu,T_a [K],T_b [K]\n" + widened("{},1,{}"), {"temperature_column": "t_b"}),
    "units in brackets": ("# Frequency [MHz] Sky temperature [mK]\n" + MILLI, {}),
    "units in words": ("# columns: freq in MHz, T in mK\n" + MILLI, {}),
    "units as suffixes": ("freq_mhz T_mK\n" + MILLI, {}),
    "units in TeX": ("$\\nu$/MHz $T_{\\rm sky}$/mK\n" + MILLI, {}),
    "units row": ("freq T\nMHz mK\n---- --\n" + MILLI, {}),
    "units in rows": (MILLI.replace(" ", " MHz ").replace("\n", " mK\n"), {}),
    "units in ecsv": ("# - {name: T, unit: mK, datatype: float64}\nfreq T\n" + MILLI, {}),
    "option over header": (
        "f[GHz] T[K]\n" + MILLI,
        {"frequency_unit": "MHz", "temperature_unit": "mK"},
    ),
    "mK of something else": ("# noise 25 mK\n" + SPACED, {}),
    "mK of another column": ("freq,T,residual [mK]\n" + widened("{},{},1"), {}),
    "hertz": ("Frequency (Hz),T\n50.5e6,4000.25\n60.5e6,3000.25\n70.5e6,2000.25", {}),
    "two rows": ("70.5 60.5 50.5\n2000.25 3000.25 4000.25\n", {}),
    "named rows": ("T [mK],4000250,3000250,2000250\nfreq [MHz],50.5,60.5,70.5\n", {}),
    "named rows and spaces": ("freq [MHz] 50.5 60.5 70.5\nT [mK] 4000250 3000250 2000250", {}),
    "zero cut by band": ("0,0\n" + ROWS + "99,1\n99,2\n", {"band": (1, 80)}),
}


@pytest.mark.parametrize("case", SAME_SPECTRUM)
def test_forms_of_one_spectrum(save, case):
    content, options = SAME_SPECTRUM[case]
    spectrum = read_spectrum(save(content), **options)
    assert_array_equal(spectrum.frequency, [50.5, 60.5, 70.5])
    assert_array_equal(spectrum.temperature, [4000.25, 3000.25, 2000.25])
    assert spectrum.name == "sky"
    assert "missing value" not in spectrum.dropped


REFUSED = {
    "empty": ("", {}, "empty"),
    "header only": ("freq,T\n", {}, "No table of numbers"),
    "binary": (bytes(range(256)), {}, "not text"),
    "pickle": (b"\x80\x04K\x01.", {}, "never loaded"),
    "gzip": (b"\x1f\x8b\x08", {}, "Unpack"),
    "one column": ("50\n60\n70\n", {}, "--temperature-file"),
    "three bare columns": (widened("{},{},1"), {}, "--temperature-column"),
    "two temperatures": ("freq,T_a,T_b\n" + widened("{},{},1"), {}, "'T_a', 'T_b'"),
    "two skies": ("freq,Tsky,Tsky2\n" + widened("{},{},1"), {}, "--temperature-column"),
    "two weights": ("freq,T,w,weight\n" + widened("{},{},1,1"), {}, "--weight-column"),
    "title like a header": ("Low frequency\n" + SPACED, {}, "is a title"),
    "repeats": (ROWS + ROWS, {}, "--repeated-frequencies"),
    "hertz": ("5e7,1\n6e7,2\n", {}, "--frequency-unit"),
    "redshift in a comment": ("# T against redshift\n15 1\n20 2\n", {}, "--frequency-unit"),
    "mK in a comment": ("# temperatures are in mK\n" + MILLI, {}, "--temperature-unit"),
    "foreign unit": ("freq,power [dBm]\n" + ROWS, {}, "'dBm'"),
    "typo": ("freq,T\n50,1\n60,2x\n70,3\n", {}, "Line 3 has '2x'"),
    "typo in the first row": ("5o.5,1\n" + ROWS, {}, "Line 1 has '5o.5'"),
    "typo in the last row": (ROWS + "80,1..2\n", {}, "Line 4"),
    "word in the first row": ("freq,T\nabout 40.5,1\n" + ROWS, {}, "Line 2 has 'about 40.5'"),
    "word in the last row": (SPACED + "about 80.5 1\n", {}, "Line 4"),
    "empty column": ("freq,T\n50,\n60,\n70,\n", {}, "T is empty"),
    "underscore": (ROWS + "80,1_0\n", {}, "Line 4"),
    "cut short": ("f,T,w\n" + widened("{},{},1") + "80.5,10", {}, "Line 5 has 2 cells"),
    "commas twice over": ("freq,T\n" + ROWS.replace(".", ","), {}, "decimal commas"),
    "comma or thousands": ("50;4,000\n60;3,000\n", {}, "--decimal"),
    "mixed marks": ("50,5;900,25\n60,5;800.125\n70,5;700,25\n", {}, "Line 2.*--decimal"),
    "no such name": ("freq,T\n" + ROWS, {"temperature_column": "sky"}, "1 'freq', 2 'T'"),
    "no such number": (ROWS, {"weight_column": 3}, "matches no column"),
    "column zero": (ROWS, {"frequency_column": 0}, "counting from 1"),
    "column twice": (ROWS, {"frequency_column": 1, "temperature_column": 1}, "two purposes"),
    "no second spectrum": (ROWS, {"pick": 2}, "from 1 to 1"),
    "unknown encoding": (ROWS, {"encoding": "klingon"}, "--encoding"),
    "wrong encoding": (b"\xe9\n50,1\n", {"encoding": "utf-8"}, "not valid utf-8"),
    "unknown repeats": (ROWS, {"repeated_frequencies": "first"}, "--repeated-frequencies"),
    "unknown decimal": (ROWS, {"decimal": ";"}, "--decimal"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_cause(save, case):
    content, options, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read_spectrum(save(content), **options)


def test_sources_that_are_not_files(tmp_path):
    for source, message in (
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "folder|cannot be read"),
        ("a\0b", "path"),
        (np.ones(3), r"Spectrum\(\)"),
    ):
        with pytest.raises(InputError, match=message):
            read_spectrum(source)


@pytest.mark.parametrize(("decimal", "expected"), [(",", 4.5), (".", 4500)])
def test_decimal_settles_the_mark(save, decimal, expected):
    assert read_spectrum(save("50;4,500\n60;3,000\n"), decimal=decimal).temperature[0] == expected


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "-inf"])
def test_missing_cells_are_counted(save, delimiter, missing):
    text = f"40,{missing}\n{ROWS}80,{missing}\n".replace(",", delimiter)
    spectrum = read_spectrum(save(text))
    assert spectrum.dropped == {"missing value": 2}
    assert_array_equal(spectrum.kept, [1, 2, 3])


def test_weights_errors_and_redshift(save):
    path = save("z,T [K],Weight,T_err [mK]\n15,1,2,10\n20,2,0,0\n25,3,4,30\n")
    spectrum = read_spectrum(path)
    assert_allclose(spectrum.frequency, 1420.405751768 / np.array([26, 16]))
    assert_array_equal(spectrum.weight, [4, 2])
    assert_array_equal(spectrum.error, [0.03, 0.01])
    plain = read_spectrum(path, weight_column="none", error_column="none")
    assert (len(plain), plain.weight, plain.error) == (3, None, None)


@pytest.mark.parametrize(
    ("third", "mean", "weight", "error"),
    [("flag", 3, [2, 1], None), ("weight", 4, [3, 1], None), ("error", 1.2, None, [0.8**0.5, 1])],
)
def test_averaging_repeats(save, third, mean, weight, error):
    spectrum = read_spectrum(
        save(f"f,T,{third}\n60,9,1\n50,0,1\n50,6,2\n"), repeated_frequencies="average"
    )
    assert_allclose(spectrum.temperature, [mean, 9])
    assert (spectrum.dropped, list(spectrum.kept)) == ({"repeated frequency": 1}, [1, 0])
    if weight:
        assert_allclose(spectrum.weight, weight)
    if error:
        assert_allclose(spectrum.error, error)


def test_every_column_as_a_spectrum(save):
    path = save("freq,monday,tuesday,wednesday\n50,1,oops,3\n60,4,5,6\n70,7,8,9\n")
    outcomes = dict(read_each(path, ReadOptions(temperature_column="all")))
    assert [type(each).__name__ for each in outcomes.values()] == [
        "Spectrum",
        "InputError",
        "Spectrum",
    ]
    assert read_spectrum(path, temperature_column="all", pick="wed").temperature[0] == 3
    with pytest.raises(InputError, match="spectrum tuesday: Line 2"):
        read_spectra(path, temperature_column="all")


def test_describe(save):
    path = save(("freq [MHz],T,flag\n" + widened("{},{},0")).encode("utf-16"))
    found = json.loads(json.dumps(describe(path, ReadOptions(mask=[(70, 80)]))))
    assert (found["format"], found["encoding"], found["channels"]) == ("text", "utf-16", 2)
    assert found["columns"] == ["freq [MHz]", "T", "flag"]
    assert found["used"]["temperature"] == "T"
    assert found["units"]["frequency"] == {"unit": "MHz", "from": "header"}
    assert found["units"]["temperature"] == {"unit": "K", "from": "assumed"}
    assert (found["dropped"], found["frequency_range"]) == ({"masked": 1}, [50.5, 60.5])


def test_a_long_table(save):
    text = "".join(f"{50 + i / 2048},{i}\n" for i in range(100_000))
    assert_array_equal(read_spectrum(save(text)).temperature, np.arange(100_000))


@pytest.mark.parametrize(("row", "count"), [("1 2\n", 2), ("1 2\n", 5), ("1 ", 2)])
def test_too_many_channels(save, row, count):
    with pytest.raises(InputError, match="1,000,000"):
        read_spectrum(save(row * count * MAX_CHANNELS))


def test_too_many_bytes(save, monkeypatch):
    monkeypatch.setattr("dawnfit._data.readers.files.MAX_TEXT_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read_spectrum(save(ROWS))
