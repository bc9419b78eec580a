"""The `seizbed` command line."""

import os

# Set before numpy loads: small matrix products are faster on one thread, and leave the other cores to a run.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
