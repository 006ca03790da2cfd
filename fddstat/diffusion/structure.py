"""The outcome-free geometry of many correlated covariates. It takes no seed, and ignores the rows' order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints, evenly
from fddstat.diffusion.components import leading_components, varimax
from fddstat.diffusion.covariate_tree import (
    covariate_tree,
    folder_profiles,
    folder_weights,
    sharing_covariates,
    working_folders,
)
from fddstat.diffusion.maps import DiffusionMap, diffusion_map, make_walk
from fddstat.diffusion.options import Geometry
from fddstat.diffusion.tree import top_down

# With fewer covariates, each can be weighed by itself. With fewer patients, correlations say too little.
LEAST_COVARIATES, LEAST_PATIENTS = 12, 40
# Patients from whom it is learnt: more find fainter components, at a cost of up to their square.
MOST_PATIENTS = 3000
# More landmarks and a smaller bandwidth (`reach`) resolve smaller subtypes, and follow noise too.
LANDMARKS = 240
# A landmark is the mean of at least this many patients, so that a model holds none of them.
LANDMARK_PATIENTS = 10
MAP = Geometry(reach=0.05, dimensions=10)
# Coordinates whose eigenvalue is below this share of the first describe noise within subtypes.
LEAST_EIGENVALUE_SHARE = 0.25
# In standard deviations. A coordinate that sets a few patients apart must not give them all the leverage.
WIDEST_COORDINATE = 4.0
# The patients' tree that refines the covariates': finer folders show more shape, with noisier means.
DEPTH, LEAST_FOLDER = 6, 15
# A folder's mean stands in for a component from this correlation on. Lower loses what sets them apart.
FOLDER_MATCH = 0.92
# The weight spread over all features, relative to the diffusion coordinate that is most linear in them.
UNALIGNED_SHARE = 0.1
# Rounds of refining each tree by the other. Each costs a diffusion map, and little moves after the first.
TURNS = 2


@dataclass(frozen=True)
class Structure:
    """Derived features, each of about unit variance: linear factors, then diffusion coordinates.

    Attributes
    ----------
    centre : the mean of each plain feature.
    means, factors, scores : from the centred features to the folders' means, to the factors, and to the
        points of `diffusion`. A factor is a folder's mean, or a rotated component that no folder matches.
    tree : the partition tree on the covariates.
    folder : for each covariate, its column of `means`, or -1 for a leaf.
    widest : the bound on a coordinate.
    """

    centre: Floats
    means: Floats
    factors: Floats
    scores: Floats
    diffusion: DiffusionMap
    tree: Ints
    folder: Ints
    widest: float

    @property
    def plain(self) -> int:
        """The number of plain features."""
        return len(self.centre)

    @property
    def derived(self) -> int:
        return int(self.factors.shape[1] + self.diffusion.projection.shape[1])

    @property
    def members(self) -> tuple[Ints, ...]:
        """The covariates of each folder."""
        return tuple(np.flatnonzero(self.folder == k) for k in range(self.means.shape[1]))

    def crowding(self, source: Ints) -> Floats:
        """For each wide feature, the size of its folder, which counts as one covariate. A leaf's is 1."""
        folder = self.folder[source]
        return np.append(
            np.where(folder < 0, 1, np.bincount(self.folder + 1)[folder + 1]), np.ones(self.derived)
        )

    def folder_means(self, x: Floats) -> Floats:
        return x @ self.means - self.centre @ self.means

    def coordinates(self, x: Floats) -> Floats:
        found = self.diffusion.transform(x @ self.scores - self.centre @ self.scores)
        return np.clip(found, -self.widest, self.widest)

    def share_out(self, weights: Floats) -> Floats:
        """Weights on the wide features as weights on the plain ones, with the same total in each row."""
        # A coordinate's weight goes to the features that predict it linearly, and a little to all features.
        points, values = self.diffusion.walk.landmarks, self.diffusion.projection
        along = (self.scores @ np.linalg.lstsq(points, values, rcond=None)[0]) ** 2
        anywhere = (self.scores**2).sum(axis=1, keepdims=True)
        anywhere *= UNALIGNED_SHARE * along.sum(axis=0).max() / anywhere.sum()
        shares = np.hstack([self.factors**2, along + anywhere + 1e-300])
        return weights[:, : self.plain] + weights[:, self.plain :] @ (shares / shares.sum(axis=0)).T


def widen(x: Floats, structure: Structure | None) -> Floats:
    """The plain features and then the derived ones. Features that are wide already come back as they are."""
    if structure is None or x.shape[1] > structure.plain:
        return x
    return np.hstack(
        [x, x @ structure.factors - structure.centre @ structure.factors, structure.coordinates(x)]
    )


def wide_source(source: Ints, structure: Structure | None) -> Ints:
    """Each derived feature counts as a covariate of its own."""
    return source if structure is None else np.append(source, source.max() + 1 + np.arange(structure.derived))


@dataclass(frozen=True)
class Panel:
    """A sample of patients, with each covariate's first feature standardised, and its principal axes.

    A categorical covariate's other features, and missingness indicators, are correlated by construction, and
    so are left out.
    """

    rows: Ints
    features: Ints
    centre: Floats
    spread: Floats
    standard: Floats
    axes: Floats

    @classmethod
    def of(cls, x: Floats, source: Ints) -> Panel | None:
        """None where the covariates have no structure."""
        features = np.unique(source, return_index=True)[1]
        if len(features) < LEAST_COVARIATES or len(x) < LEAST_PATIENTS:
            return None
        # Sort by the covariates alone, since the cohort's own order depends on the outcomes.
        order = np.argsort(x @ np.random.default_rng(0).standard_normal(x.shape[1]), kind="stable")
        rows = order[evenly(len(x), MOST_PATIENTS)]
        sample = x[rows]
        centre = sample.mean(axis=0)
        standard = (sample - centre)[:, features]
        spread = np.where(np.ptp(standard, axis=0) > 0, standard.std(axis=0), np.inf)
        standard /= spread
        axes = leading_components(standard)
        return cls(rows, features, centre, spread, standard, axes) if axes.size else None

    def structure(self, patient_tree: Ints | None = None) -> Structure:
        """Build the covariates' tree given the patients' tree, and then the diffusion map given that."""
        scores = self.standard @ self.axes
        spread = scores.std(axis=0)
        profiles = loadings = self.axes * spread
        if patient_tree is not None:
            profiles = np.hstack([loadings, folder_profiles(self.standard, patient_tree)])
        tree = covariate_tree(profiles, sharing_covariates(loadings, len(scores)))
        members = working_folders(tree)
        means = folder_weights(loadings, members)
        means /= (self.standard @ means).std(axis=0)
        folder = np.full(len(loadings), -1)
        for number, covariates in enumerate(members):
            folder[covariates] = number
        # Components and folders each give half of a squared distance, with the folders weighted equally.
        by_folder = self.axes.T @ means / np.sqrt(max(len(members), 1))
        stretch = np.linalg.cholesky(np.eye(len(spread)) / (spread @ spread) + by_folder @ by_folder.T)
        return Structure(
            self.centre,
            self._on_features(means),
            self._on_features(self._factors(means)),
            self._on_features(self.axes @ stretch),
            _unit_diffusion(scores @ stretch),
            tree,
            folder,
            WIDEST_COORDINATE,
        )

    def _factors(self, means: Floats) -> Floats:
        """Varimax components, each replaced by a matching folder's mean, if any, which is less noisy."""
        factors = self.axes @ varimax(self.axes)
        factors /= (self.standard @ factors).std(axis=0)
        agreement = np.abs((self.standard @ means).T @ (self.standard @ factors)) / len(self.standard)
        for mean, row in zip(means.T, agreement, strict=True):
            if row.max() > FOLDER_MATCH:
                factors[:, row.argmax()] = mean
                agreement[:, row.argmax()] = 0
        return factors

    def _on_features(self, weights: Floats) -> Floats:
        result = np.zeros((len(self.centre), weights.shape[1]))
        result[self.features] = weights / self.spread[:, None]
        return result


def learn_structure(x: Floats, source: Ints) -> Structure | None:
    """Refine the trees on the covariates and on the patients in turn. None where there is no structure."""
    panel = Panel.of(x, source)
    if panel is None:
        return None
    structure, sample = panel.structure(), x[panel.rows]
    for _ in range(TURNS - 1):
        coordinates = structure.coordinates(sample) * structure.diffusion.eigenvalues
        structure = panel.structure(top_down(coordinates, np.ones(len(sample)), DEPTH, LEAST_FOLDER))
    return structure


def _centroids(points: Floats, count: int) -> list[Floats]:
    """The means of `count` cells of about equal size, by recursive splits on the principal axis."""
    if count == 1:
        return [points.mean(axis=0)]
    centred = points - points.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    # The first patient's side comes first, so that rounding cannot decide the axis's sign.
    order = np.argsort(np.round(along * np.copysign(1, along[0]), 9), kind="stable")
    first, second = np.split(points[order], [len(points) * (count // 2) // count])
    return _centroids(first, count // 2) + _centroids(second, count - count // 2)


def _unit_diffusion(points: Floats) -> DiffusionMap:
    landmarks = np.array(_centroids(points, min(LANDMARKS, len(points) // LANDMARK_PATIENTS)))
    walk = make_walk("reference", landmarks, landmarks, np.ones(landmarks.shape), MAP)
    found = diffusion_map(walk, points, MAP)
    kept = found.eigenvalues >= LEAST_EIGENVALUE_SHARE * found.eigenvalues[0]
    coordinates = found.transform(points)[:, kept]
    projection = (found.projection[:, kept] - coordinates.mean(axis=0)) / (coordinates.std(axis=0) + 1e-12)
    return replace(found, projection=projection, eigenvalues=found.eigenvalues[kept])
