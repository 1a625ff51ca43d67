"""The speed of users' own models, beside what they would use instead."""
