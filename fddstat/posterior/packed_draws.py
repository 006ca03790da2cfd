"""Posterior draws packed for a file, without the padding that their arrays have in memory."""

from __future__ import annotations

from typing import Any

import numpy as np

from fddstat.posterior.draws import Draws
from fddstat.posterior.prior import MOST_FEATURES, ROLES
from fddstat.posterior.terms import COUNT, FEATURES, SHAPE, TERM, WEIGHTS


def pack(draws: Draws) -> dict[str, Any]:
    terms, sloped = draws.terms, draws.slopes.any(axis=1)
    counts = terms[:, :, COUNT].astype(np.uint8)
    used = np.arange(MOST_FEATURES) < counts[:, :, None]
    return {
        "level": draws.level,
        "sloped": sloped,
        "slopes": draws.slopes[sloped],
        "sizes": draws.sizes,
        "draw": draws.draw.astype(np.int32),
        "role": draws.role.astype(np.uint8),
        "counts": counts,
        "forms": terms[:, :, SHAPE:FEATURES][counts > 0],
        "features": terms[:, :, FEATURES:WEIGHTS][used].astype(np.int32),
        "weights": terms[:, :, WEIGHTS:][used],
        "binary": draws.binary,
    }


def unpack(**saved: Any) -> Draws:
    """The inverse of `pack`. It checks the indices, since compiled code reads them with no bounds check."""
    level, counts, binary, draw = (saved[name] for name in ("level", "counts", "binary", "draw"))
    role = saved.get("role", 0 * draw)
    ranges = (
        (counts, MOST_FEATURES + 1),
        (saved["features"], len(binary)),
        (draw, len(level)),
        (role, len(ROLES)),
    )
    if not saved["sizes"].shape == role.shape == draw.shape or not all(
        np.isin(each, np.arange(end)).all() for each, end in ranges
    ):
        raise ValueError("its draws do not fit together")
    terms, slopes = np.zeros((len(draw), *TERM), np.float32), np.zeros((len(level), len(binary)), np.float32)
    used = np.arange(MOST_FEATURES) < counts[:, :, None]
    terms[:, :, COUNT], terms[:, :, SHAPE:FEATURES][counts > 0] = counts, saved["forms"]
    terms[:, :, FEATURES:WEIGHTS][used], terms[:, :, WEIGHTS:][used] = saved["features"], saved["weights"]
    slopes[saved["sloped"]] = saved["slopes"]
    return Draws(
        level,
        slopes,
        terms,
        saved["sizes"].astype(np.float32),
        draw.astype(np.intp),
        role.astype(np.intp),
        binary.astype(bool),
    )
