"""Personal treatment effects for censored outcomes, by function-driven diffusion."""

from fddstat.errors import FddstatWarning, InputError

__all__ = ["FddstatWarning", "InputError"]
