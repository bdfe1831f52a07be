"""Benchmarks of ot_anneal against other optimizers; run as ``python -m benchmarks.<name>``."""

import os

# The matrices are small, so BLAS threads only compete with the worker processes. This has to
# be set before NumPy loads.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
