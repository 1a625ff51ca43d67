"""A model as numbers: its terms, its form, its feasible region and its ranges."""
