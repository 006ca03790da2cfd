"""What a fit says: averages, heterogeneity, subgroups, each patient's results, checks and validation."""
