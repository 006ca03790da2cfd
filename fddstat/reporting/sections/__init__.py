"""The sections of the report, each a generator of blocks."""
