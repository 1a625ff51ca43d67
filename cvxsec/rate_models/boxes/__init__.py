"""The global maximum of each block at given prices, by branch and bound on its box. Compiled."""
