"""However a table is saved it reads the same, and whatever a file holds it fails cleanly."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dawnfit._base.errors import InputError
from dawnfit._data.readers import read_curves, read_matrix, read_spectra, read_spectrum

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "sky.dat"


@repeatable
@given(
    channels=st.lists(
        st.tuples(st.floats(30, 250), st.floats(-1e5, 1e5), st.sampled_from([1.0, 0.5, 0.0])),
        min_size=4,
        max_size=12,
        unique_by=lambda channel: channel[0],
    ).filter(lambda channels: any(weight for _, _, weight in channels)),
    order=st.permutations(range(3)),
    marks=st.sampled_from([",.", ";.", "\t.", " .", "|.", ";,", "\t,", " ,"]),
    exponent=st.sampled_from("eEdD"),
    quote=st.sampled_from(["", '"']),
    case=st.sampled_from([str, str.upper, str.lower]),
    above=st.sampled_from(["", "# ", "Night 12, déjà vu\n", "% 3 columns\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n# note\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
)
def test_the_way_of_saving_does_not_matter(
    path, channels, order, marks, exponent, quote, case, above, newline, encoding
):
    delimiter, decimal = marks
    names = [case(name) for name in ("Frequency [MHz]", "Tsky (K)", "Weight")]
    cells = [
        [quote + f"{x:.17e}".replace(".", decimal).replace("e", exponent) + quote for x in channel]
        for channel in channels
    ]
    lines = [delimiter.join(row[i] for i in order) for row in [names, *cells]]
    path.write_bytes((above + newline.join(lines)).encode(encoding))

    spectrum = read_spectrum(path)
    expected = sorted(channel for channel in channels if channel[2])
    found = np.column_stack([spectrum.frequency, spectrum.temperature, spectrum.weight])
    assert_array_equal(found, expected)
    assert_array_equal(np.array(channels)[spectrum.kept], expected)
    assert spectrum.input_channels == len(channels)


def _saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


SEEDS = [
    b"freq [MHz],T [K],weight\n50.5,4000,1\n60.5,3000,0\n70.5,2000,1\n",
    b"# sky\n50 60 70\n3 2 1\n",
    b"freq 50.0 tantenna 9.0 K skymodel 9.0 K wt 1 2030:001:01:00:00 9\n" * 2,
    _saved(np.save, np.array([[50.0, 60, 70], [3, 2, 1]])),
    _saved(np.savez_compressed, freq=[50, 60, 70], T=[[3, 2, 1]] * 2),
]
PIECES = [*',;\t |\n\n\n"#[]-.', "50", "60.5", "1,234", "1e999", "nan", "freq", "T", "w", "z", "mK"]


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    start = draw(st.integers(0, len(content)))
    patch = draw(st.binary(max_size=4) | st.sampled_from(PIECES).map(str.encode))
    return content[:start] + patch + content[start + draw(st.sampled_from([0, 1, 4, 999])) :]


jumbles = st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode())


@settings(repeatable, max_examples=600)
@given(content=damaged_files() | jumbles | st.binary(max_size=40))
def test_any_file_gives_a_sound_answer_or_an_input_error(path, content):
    path.write_bytes(content)
    for reader, is_sound in (
        (read_spectra, lambda spectra: all(np.isfinite(s.temperature).all() for s in spectra)),
        (read_curves, lambda found: found[1].shape == (len(found[2]), len(found[0]))),
        (read_matrix, lambda matrix: matrix.ndim == 2 and np.isfinite(matrix).all()),
    ):
        try:
            assert is_sound(reader(path))
        except InputError as error:
            assert str(error).startswith(str(path))
