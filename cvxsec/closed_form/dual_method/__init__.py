"""The Lagrange dual method on the paper's problem: the price search, the recovery and branching.

It lies below ``methods`` because the closed form of the MM surrogate uses the same price search.
"""
