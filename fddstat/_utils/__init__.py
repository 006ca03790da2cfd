"""Helpers that know nothing of statistics: errors, messages, limits, threads and compilation."""
