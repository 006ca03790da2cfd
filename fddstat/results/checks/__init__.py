"""Assumptions, support and bias."""
