"""What must be taken out before an effect can be read: one model each of treatment, outcome and censoring."""
