"""What is said of each patient."""
