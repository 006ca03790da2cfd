"""Who differs: modifiers, subgroups, and pockets with their rules."""
