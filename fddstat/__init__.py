"""Personal treatment effects for censored outcomes, by function-driven diffusion.

An effect is of treated against control. For a time to an event it is by default the log hazard ratio.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat.version import VERSION

if TYPE_CHECKING:
    from fddstat import bias, datasets, estimators, plot
    from fddstat.api import decide, fit, fit_arms, fit_imputed, load, validate
    from fddstat.arms import Arms
    from fddstat.data.files.read import read_table
    from fddstat.decision import Decision
    from fddstat.diffusion.estimator import FunctionDrivenDiffusion
    from fddstat.diffusion.options import Geometry
    from fddstat.imputed import Imputed
    from fddstat.model import LocalHazardRatio
    from fddstat.predictor import Predictor

__version__ = VERSION
__all__ = [
    "Arms",
    "Decision",
    "FddstatWarning",
    "FunctionDrivenDiffusion",
    "Geometry",
    "Imputed",
    "InputError",
    "LocalHazardRatio",
    "Predictor",
    "bias",
    "datasets",
    "decide",
    "estimators",
    "fit",
    "fit_arms",
    "fit_imputed",
    "load",
    "plot",
    "read_table",
    "validate",
]

# Imported on first use, so that `fddstat --help` does not wait for pandas and numba.
_MODULES = ("bias", "datasets", "estimators", "plot", "r")
_HOMES = {
    "Arms": "arms",
    "Decision": "decision",
    "FunctionDrivenDiffusion": "diffusion.estimator",
    "Geometry": "diffusion.options",
    "Imputed": "imputed",
    "LocalHazardRatio": "model",
    "Predictor": "predictor",
    "decide": "api",
    "fit": "api",
    "fit_arms": "api",
    "fit_imputed": "api",
    "load": "api",
    "read_table": "data.files.read",
    "validate": "api",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"fddstat.{name}")
    if name in _HOMES:
        return getattr(import_module(f"fddstat.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'fddstat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__", "r"])
