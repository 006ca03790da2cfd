"""One row of `assumptions`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The message may hold terms, which are spelt where it leaves the package."""

    check: str
    statistic: float
    concern: bool
    message: str
