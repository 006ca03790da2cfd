"""The paper's Algorithm 1, with the posterior's slopes as its function-driven weights."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.diffusion.metric import Landmarks, Metric, draw_landmarks, embed, learn_weights
from fddstat.diffusion.structure import widen
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.options import LearnerOptions
from fddstat.posterior.parts import slopes

# Landmarks of the embeddings that serve only a tree: more place its borders better, and cost their cube.
TREE_LANDMARKS = 64


def learn_embedding(posterior: Posterior, x: Floats, events: Floats, options: LearnerOptions) -> Metric:
    """Learn the embedding on a sample of patients, whose `events` are scaled up to the whole cohort."""
    geometry = options.geometry
    drawn = draw_landmarks(len(x), geometry, np.random.default_rng(options.random_state))
    wide = widen(x[drawn.sample], posterior.structure)
    scaled = events[drawn.sample] * len(x) / len(drawn.sample)
    drawn = Landmarks(np.arange(len(drawn.landmarks)), np.arange(len(wide)))
    squares = slopes(posterior, wide) ** 2
    start = squares.mean(axis=0) if geometry.rounds else None
    weights, changes = learn_weights(
        wide, lambda rows: squares[rows].mean(axis=0), scaled, drawn, geometry, start, TREE_LANDMARKS
    )
    return Metric(
        embed(wide, drawn, weights, geometry, first=not geometry.rounds), changes, posterior.structure
    )
