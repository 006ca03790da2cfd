"""The Bayesian model of the effect, from which every patient-level estimate comes."""
