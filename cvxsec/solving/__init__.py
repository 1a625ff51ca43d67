"""What the paper's problem and a user's own model share: solvers, the fallback and the MM loop."""
