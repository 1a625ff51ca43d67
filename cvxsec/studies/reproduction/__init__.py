"""The paper's figures, and a verdict on each claim about them."""
