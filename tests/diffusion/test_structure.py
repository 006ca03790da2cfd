"""The outcome-free geometry, against the hidden things that the markers were made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat.datasets.scenarios import banded_normal
from fddstat.diffusion.structure import learn_structure, widen
from fddstat.posterior.options import Features, denoised


def pathways(rng, patients=400):
    """Twenty markers of each of three pathways, a few of them turned over, and then ten of nothing."""
    hidden = rng.standard_normal((patients, 3))
    signal = np.repeat(hidden, 20, axis=1) * np.resize([0.7, 0.7, 0.7, -0.7], 60)
    return hidden, np.c_[signal, np.zeros((patients, 10))] + rng.standard_normal((patients, 70))


def found_in(x):
    source = np.arange(x.shape[1])
    return denoised(Features(x, source, learn_structure(x, source)))


def test_the_folders_are_the_pathways_and_their_means_follow_them():
    hidden, x = pathways(np.random.default_rng(0))
    found = found_in(x)
    assert [members.tolist() for members in found.members] == np.arange(60).reshape(3, 20).tolist()
    assert np.diag(np.corrcoef(hidden.T, found.folder_means.T), 3).min() > 0.93


@pytest.mark.parametrize(("patients", "markers"), [(400, 120), (150, 600)])
def test_the_coordinates_tell_subtypes_apart(patients, markers):
    rng = np.random.default_rng(1)
    kind = rng.integers(0, 4, patients)
    x = 0.45 * rng.standard_normal((4, markers))[kind] + rng.standard_normal((patients, markers))
    coordinates = found_in(x).coordinates
    centres = np.array([coordinates[kind == k].mean(axis=0) for k in range(4)])
    assert np.mean(((coordinates[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1) == kind) > 0.97


@pytest.mark.parametrize(("patients", "count"), [(500, 12), (500, 100), (60, 400)])
def test_noise_and_short_chains_of_correlation_are_no_structure(patients, count):
    rng = np.random.default_rng(2)
    for x in (rng.standard_normal((patients, count)), banded_normal(rng, patients, count)):
        found = found_in(x)
        assert found.coordinates.shape == found.folder_means.shape == (patients, 0) and not found.members


@settings(derandomize=True, deadline=None, max_examples=5)
@given(st.integers(0, 1000))
def test_the_trees_nest_and_nothing_turns_on_the_order_of_rows_or_the_batch(seed):
    rng = np.random.default_rng(seed)
    x, source = pathways(rng, 150)[1], np.arange(70)
    structure, other = (learn_structure(rows, source) for rows in (x, rng.permutation(x)))
    np.testing.assert_allclose(widen(x[:3], other), widen(x, structure)[:3], atol=1e-9)
    for above, below in zip(structure.tree, structure.tree[1:], strict=False):
        assert len(set(zip(above, below, strict=True))) == len(set(below))


def test_copies_of_a_column_form_one_folder_and_a_distant_patient_stays_finite():
    x = np.random.default_rng(3).standard_normal((200, 12))[:, [0] * 9 + list(range(12))]
    x[:, -1] = 0
    structure = learn_structure(x, np.arange(21))
    assert [members.tolist() for members in structure.members] == [list(range(10))]
    assert np.isfinite(widen(np.vstack([x, np.full(21, 1e6)]), structure)).all()
