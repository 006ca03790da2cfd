"""Propensity, outcome and censoring models, and the doubly robust scores behind averages and tests."""
