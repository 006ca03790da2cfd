"""The partition tree on the covariates, laid out as the patients' tree is in `tree.py`."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from fddstat._utils.arrays import Floats, Ints
from fddstat.diffusion.tree import folders

# Below the root, each level joins covariates whose profiles have this mean absolute cosine similarity.
AGREEMENTS = (0.35, 0.7, 0.9)
# The level whose folders each count as one covariate. Coarser averages more noise away, and mixes pathways.
WORKING_LEVEL = 2
# A smaller folder's mean is little better than its members. Larger misses small pathways.
LEAST_MEMBERS = 4
# More folders describe more of a panel, and each is one more candidate to compete for the evidence.
MOST_FOLDERS = 32
# The significance level for a covariate's communality: the variance that the components explain.
STRAY_CHANCE = 1e-3
# In a large study any trace is significant, so the communality must also reach this.
LEAST_SHARED = 0.02
# Linkage costs the square of this. Beyond it, the covariates of lowest communality stay leaves.
MOST_LINKED = 4000


def sharing_covariates(loadings: Floats, patients: int) -> Ints:
    """The covariates whose communality exceeds chance. `loadings` are correlations with the components."""
    shared = (loadings**2).sum(axis=1)
    least = max(chdtri(loadings.shape[1], STRAY_CHANCE) / patients, LEAST_SHARED)
    strongest = np.argsort(-shared.round(9), kind="stable")[:MOST_LINKED]
    return np.sort(strongest[shared[strongest] > least])


def folder_profiles(standard: Floats, patient_tree: Ints) -> Floats:
    """Each covariate's mean in each folder of patients, scaled so that a product of two is a covariance."""
    groups = [rows for level in patient_tree for rows in folders(level)]
    means = [standard[rows].mean(axis=0) * np.sqrt(len(rows)) for rows in groups]
    return np.column_stack(means) / np.sqrt(patient_tree.size)


def covariate_tree(profiles: Floats, linked: Ints) -> Ints:
    """Average linkage of the `linked` covariates, whatever their signs. Each other one is a leaf."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    levels = np.tile(len(profiles) + np.arange(len(profiles)), (len(AGREEMENTS) + 1, 1))
    levels[0] = 0
    if len(linked) > 1:
        unit = profiles[linked] / np.linalg.norm(profiles[linked], axis=1, keepdims=True)
        gaps = np.maximum(1 - np.abs(unit @ unit.T), 0).round(9)
        merges = linkage(squareform(gaps, checks=False), "average")
        levels[1:, linked] = [fcluster(merges, 1 - agreement, "distance") for agreement in AGREEMENTS]
    return np.array([np.unique(level, return_inverse=True)[1] for level in levels])


def working_folders(tree: Ints) -> list[Ints]:
    """The covariates of each folder that counts as one, the largest folder first."""
    found = [members for members in folders(tree[WORKING_LEVEL]) if len(members) >= LEAST_MEMBERS]
    return sorted(found, key=lambda members: (-len(members), members[0]))[:MOST_FOLDERS]


def folder_weights(loadings: Floats, members: list[Ints]) -> Floats:
    """A column for each folder: its members' signed loadings on the folder's first principal component."""
    weights = np.zeros((len(loadings), len(members)))
    for column, folder in zip(weights.T, members, strict=True):
        own = loadings[folder]
        along = own @ np.linalg.eigh(own.T @ own)[1][:, -1]
        column[folder] = along if (along**3).sum() >= 0 else -along
    return weights
