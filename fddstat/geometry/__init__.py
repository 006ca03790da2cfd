"""Function-driven diffusion geometry, for any set function. It knows nothing of survival."""
