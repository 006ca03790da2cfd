"""Nuisance models: one each for treatment (the propensity score), the outcome and censoring."""
