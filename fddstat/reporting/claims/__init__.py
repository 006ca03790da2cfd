"""What the verdict asserts, as data. Every sign, comparison and "beyond chance" is decided here."""
