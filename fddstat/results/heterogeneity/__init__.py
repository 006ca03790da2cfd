"""Whether patients differ in their effect, and along which covariates."""
