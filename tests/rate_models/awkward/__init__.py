"""Seeded rate models that are meant to be awkward, and a search that tries to beat their bounds."""
