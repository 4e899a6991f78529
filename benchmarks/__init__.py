"""Speed and memory. docs/performance.md has the commands and the results."""

import os

# The baselines make small matrix products, which more BLAS threads only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
