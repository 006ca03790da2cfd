"""Diagnostics: the assumptions, the support for each patient's estimate, and the bias of local fits."""
