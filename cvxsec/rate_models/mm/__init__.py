"""Minorisation-maximisation on a reduced form: where it starts, its surrogate, and its steps."""
