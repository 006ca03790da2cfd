"""Repeated studies that measure coverage, false alarms and power."""
