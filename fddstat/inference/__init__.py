"""Intervals, bias, tests and validation: how far to trust a fit."""
