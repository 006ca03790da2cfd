"""Other packages and classical methods, to measure against."""
