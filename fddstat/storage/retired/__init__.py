"""The learners of formats 1 and 2. They are no longer fitted, and only predict."""
