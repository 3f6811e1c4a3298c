"""Damaged files that benches/fuzz_readers.py found to hang, crash or warn."""

import io
import multiprocessing
import sys
import zipfile

import h5py
import numpy as np
import pytest

from dawnfit import InputError, read_spectra, read_spectrum
from dawnfit._data.readers import ReadOptions, describe, isolation
from helpers import FIXTURES

ONE = FIXTURES / "gsh5" / "one.gsh5"
GRID = np.linspace(50, 100, 12)
SKY = 2000 * (GRID / 75) ** -2.5


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def npz_with(path, name, content):
    np.savez(path, freq=GRID, T=[SKY, SKY])
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(name, content)
    return path


def test_an_hdf5_heap_that_never_ends(tmp_path):
    content = bytearray(ONE.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)  # free space of no length
    (path := tmp_path / "endless.gsh5").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_spectrum(path)
    assert len(read_spectrum(ONE)) == 11


def test_a_fits_header_with_a_billion_axes(tmp_path):
    pytest.importorskip("astropy")
    cards = [
        f"{key:8}= {value:>20}" for key, value in (("SIMPLE", "T"), ("BITPIX", 8), ("NAXIS", 10**9))
    ]
    (path := tmp_path / "a.fits").write_text(
        "".join(f"{c:80}" for c in [*cards, "END"]).ljust(2880)
    )
    with pytest.raises(InputError, match="damaged"):
        read_spectrum(path)


def test_a_vast_dataset_with_one_chunk_written(tmp_path):
    with h5py.File(path := tmp_path / "sparse.h5", "w") as file:
        file["freq"] = GRID
        file.create_dataset("T", (10**7, 12), "f8", chunks=(1, 12))[0] = SKY
    with pytest.raises(InputError, match="Almost none"):
        read_spectra(path)


def test_labels_that_are_no_characters(tmp_path):
    content = npy(np.array(["a", "b"])).replace(b"a\0\0\0", b"a\0\x7f\0")
    spectra = read_spectra(npz_with(tmp_path / "a.npz", "labels.npy", content))
    assert [spectrum.name for spectrum in spectra] == ["\ufffd", "b"]


def test_countless_items_of_no_size(tmp_path):
    header = {"descr": "|V0", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with pytest.raises(InputError, match=r"limit|damaged"):
        read_spectra(npz_with(tmp_path / "a.npz", "labels.npy", stream.getvalue()))


def test_a_frequency_near_the_largest_number(tmp_path):
    np.save(path := tmp_path / "a.npy", np.c_[[*GRID[:-1], 1e308], SKY])
    assert "placeholder" in describe(path, ReadOptions())["warnings"][0]


def test_a_large_file_is_opened_by_its_path(monkeypatch):
    monkeypatch.setattr(isolation, "_MOST_BYTES_SENT", 0)
    monkeypatch.chdir(ONE.parent)
    assert len(read_spectrum(ONE.name)) == 11


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_share_the_parser():
    read_spectrum(ONE)
    ours = isolation._helper._process
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert len(pool.apply(read_spectrum, [ONE])) == 11
    assert len(read_spectrum(ONE)) == 11
    assert isolation._helper._process is ours
