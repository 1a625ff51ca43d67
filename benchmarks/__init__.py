"""Measurements. ``docs/performance.md`` says how to run them."""

import os

# One core, so that the ratios compare methods and not thread pools.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
