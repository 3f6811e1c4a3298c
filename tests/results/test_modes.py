"""Families of shapes."""

import dataclasses

import numpy as np
import pytest

import dawnfit as df

X = np.linspace(-1, 1, 123)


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


def test_a_number_of_families_can_be_asked_for(mock_fits):
    """Two of the three overlap, and part along a direction that is no principal axis."""
    random = np.random.default_rng(1)
    family = random.choice(3, 10_000, p=[0.55, 0.35, 0.1])
    broad, narrow, third = random.normal(size=(3, 10_000))
    narrow = narrow + np.array([0, 3.2, -12])[family]
    amplitudes = np.column_stack([6 * broad, narrow + 4 * broad, 3 * third])
    shapes = np.cos(np.pi * np.outer([1, 2, 3], X))
    mixture = dataclasses.replace(mock_fits["flexknot"], _curves=amplitudes @ shapes)
    assert len(df.find_modes(mixture)) == 2
    for index, mode in enumerate(df.find_modes(mixture, count=3)):
        # The best possible cut misplaces 5% of the draws.
        assert np.mean(mode.members != (family == index)) < 0.07
    for count in (1, 6):
        members = [mode.members for mode in df.find_modes(mixture, count=count)]
        assert len(members) == count
        assert np.all(np.sum(members, axis=0) == 1)
        assert np.all(np.any(members, axis=1))


def test_a_few_outliers_are_no_family(mock_fits):
    amplitudes = np.random.default_rng(2).standard_t(4, size=(4000, 3))
    shapes = np.cos(np.pi * np.outer([1, 2, 3], X))
    peak = dataclasses.replace(mock_fits["gp"], _curves=amplitudes @ shapes)
    assert min(mode.weight for mode in df.find_modes(peak, count=4)) >= 0.01


def test_impossible_numbers_of_families_are_refused(mock_fits):
    flat = dataclasses.replace(mock_fits["flexknot"], _curves=np.zeros((500, 123)))
    two = dataclasses.replace(flat, _curves=np.resize([X, -X], (500, 123)))
    assert len(df.find_modes(flat, count=1)) == 1
    for result, count, message in [
        (flat, 2, "too alike"),
        (two, 3, "too alike"),
        (two, 0, "count"),
    ]:
        with pytest.raises(df.InputError, match=message):
            df.find_modes(result, count=count)
