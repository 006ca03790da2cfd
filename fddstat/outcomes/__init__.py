"""The kinds of outcome, a file for each, and the scales of an effect on them."""
