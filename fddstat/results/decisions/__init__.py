"""From estimates to a decision: whom to treat, by which simple rule, and what that is worth."""
