"""A model without its patients: what it holds, how that is made, and what it predicts."""
