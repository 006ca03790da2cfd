"""Estimands, which turn outcomes into a score and an information for each patient."""
