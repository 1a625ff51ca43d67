"""The system model of Section II, and the one evaluator of rate and feasibility."""
