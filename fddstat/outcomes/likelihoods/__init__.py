"""Likelihoods on plain arrays, with their baselines profiled out, and the one way to maximise them."""
