"""Recommendations, their value, and calibration."""
