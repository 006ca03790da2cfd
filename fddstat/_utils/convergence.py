"""How an iteration says that it ran out of steps, where no result has a flag for it."""

from __future__ import annotations

from fddstat._utils.messages import arg
from fddstat._utils.notes import Note, issue_warnings


def warn_unconverged(what: str) -> None:
    message = (
        f"{what} did not converge, so the results that rest on it may be off. Look for extreme weights, "
        "or a covariate that separates the events from the rest."
    )
    issue_warnings([Note("suspect", "", message, warning=True)])


def warn_unsettled(error: float) -> None:
    message = (
        "The sampler's chains had not fully agreed when they stopped: with another seed, patients' estimates "
        f"would move by about {error * 2**0.5:.1f} of their standard errors. The intervals span all the "
        "chains, and averages and tests are not affected. To steady the estimates, average those of fits "
        f"that differ in {arg.random_state}."
    )
    issue_warnings([Note("suspect", "", message, warning=True)])
