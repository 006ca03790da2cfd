"""The Bayesian model of the effect, on which all that is said of one patient rests."""
