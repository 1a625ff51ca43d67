"""The algorithms, the time-split search and ``solve``."""
