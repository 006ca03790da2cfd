"""Effect modifiers and subgroups: named in advance, by baseline risk, or found by a search (pockets)."""
