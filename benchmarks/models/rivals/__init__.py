"""Other ways to solve the cases."""
