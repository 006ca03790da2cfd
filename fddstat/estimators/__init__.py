"""Estimators of the log hazard ratio of treated to control. Below zero, treatment helps."""

from fddstat.estimators.two_arm import LogHazardRatio, cox, moments

__all__ = ["LogHazardRatio", "cox", "moments"]
