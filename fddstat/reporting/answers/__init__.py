"""The verdict's three answers: its claims, put into words."""
