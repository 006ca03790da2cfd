"""One effect for a population: adjusted, unadjusted, or along a covariate."""
