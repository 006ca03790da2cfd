"""The choices that shape the embedding and its neighbourhoods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from fddstat._utils.checks import check_choice, check_number, check_whole
from fddstat._utils.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Options of the diffusion embedding.

    Sizes count information: events for a survival model, rows for `FunctionDrivenDiffusion`
    unless it is given `information`.

    Parameters
    ----------
    kernel : {"gaussian", "correlation"}
        Kernel of the first embedding. Later rounds use the function-driven kernel.
    reach : float
        Sets the bandwidth: the share of the landmarks within it, for a typical point.
    neighbours : int, optional
        Thin the kernel to this many nearest landmarks.
    threshold : float
        Thin the kernel to affinities of at least this. The nearest landmark is always kept.
    diffusion_time : float
        Power of the eigenvalues. Larger values keep only the slowest coordinates.
    dimensions : int
        Most coordinates to keep.
    landmarks : int or None
        Size of the reference set. None makes every point a reference.
    dense : bool
        Use the symmetric kernel between all pairs of points, in place of landmarks.
    tree : {"top_down", "bottom_up"}
        Split by two-means, or cover with balls and merge.
    depth : int
        Most levels in the partition tree, the root included.
    folder_size : float
        Least size of a folder.
    bins : int
        Bins per covariate in a folder.
    decay : float
        Level l of the tree counts ``2 ** (-decay * l)`` in a point's weights.
    ridge : float
        Added to every weight, as a share of the mean weight.
    rounds : int
        Most rounds of re-weighting. 0 gives an unweighted diffusion map.
    tolerance : float
        Stop once a round changes the weights by less than this share.
    neighbourhood_size : float, optional
        Size of a neighbourhood. By default it grows slowly with the data.
    radius : float, optional
        Make neighbourhoods by diffusion distance, in place of size.
    coupled : bool, optional
        Build a partition tree on the covariates too, where many are correlated, and weigh each of its
        folders as one. By default the adjusted method does, and the plain method and
        `FunctionDrivenDiffusion` do not.

    Examples
    --------
    >>> Geometry(tree="bottom_up", diffusion_time=2.5).tree
    'bottom_up'
    """

    kernel: str = "gaussian"
    reach: float = 0.25
    neighbours: int | None = None
    threshold: float = 0.0
    diffusion_time: float = 0.5
    dimensions: int = 12
    landmarks: int | None = 160
    dense: bool = False
    tree: str = "top_down"
    depth: int = 4
    folder_size: float = 60.0
    bins: int = 3
    decay: float = 1.0
    ridge: float = 0.02
    rounds: int = 3
    tolerance: float = 0.1
    neighbourhood_size: float | None = None
    radius: float | None = None
    coupled: bool | None = None

    def __post_init__(self) -> None:
        check_choice("kernel", self.kernel, ("gaussian", "correlation"))
        check_choice("tree", self.tree, ("top_down", "bottom_up"))
        if not isinstance(self.dense, bool):
            raise InputError(f"dense must be True or False, not {self.dense!r}.")
        if not isinstance(self.coupled, bool | None):
            raise InputError(f"coupled must be True, False or None, not {self.coupled!r}.")
        for name, low, high in (
            ("dimensions", 1, 500),
            ("depth", 1, 12),
            ("bins", 2, 16),
            ("rounds", 0, 100),
        ):
            check_whole(name, getattr(self, name), low, high)
        for name, low in (("neighbours", 1), ("landmarks", 2)):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), low)
        check_number("reach", self.reach, 0, 1)
        check_number("threshold", self.threshold, 0, 1, closed=True)
        for name in ("diffusion_time", "decay", "tolerance"):
            check_number(name, getattr(self, name), 0, closed=True)
        for name in ("folder_size", "ridge"):
            check_number(name, getattr(self, name), 0)
        for name in ("neighbourhood_size", "radius"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0)
        if self.neighbourhood_size is not None and self.radius is not None:
            raise InputError("Give neighbourhood_size or radius, not both.")


def as_geometry(options: Geometry | Mapping[str, Any] | None) -> Geometry:
    """Accept the options as users give them: a `Geometry`, a mapping of its fields, or nothing."""
    if isinstance(options, Geometry):
        return options
    if options is None:
        return Geometry()
    if not isinstance(options, Mapping):
        raise InputError(f"geometry must be a fddstat.Geometry or a dict of its options, not {options!r}.")
    known = [field.name for field in fields(Geometry)]
    for name in options:
        check_choice("A geometry option", name, known)
    return Geometry(**options)
