"""Benchmarks of ot_anneal against other optimizers; ``python -m benchmarks`` lists them."""

import argparse
import os
import sys
from pathlib import Path

# The matrices are small, so BLAS threads only compete with the worker processes. This has to
# be set before NumPy loads.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"


def command_line(description: str | None, *shared: str) -> argparse.ArgumentParser:
    """Return a benchmark's parser, with --jobs and those of the shared options that are named."""
    parser = argparse.ArgumentParser(prog=sys.argv[0], description=description)
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    for name in shared:
        parser.add_argument(f"--{name}", **_SHARED_OPTIONS[name])
    return parser


_SHARED_OPTIONS: dict[str, dict] = {
    "split": {"choices": ("tune", "report"), "default": "report", "help": "which instances"},
    "only": {"default": "", "metavar": "REGEX", "help": "on names such as f15-10d/6 or gtoc1/0"},
    "nist": {"type": Path, "metavar": "DIR", "help": "the folder of NIST's .dat files"},
    "yahpo": {"type": Path, "metavar": "DIR", "help": "holds YAHPO Gym's folder for each model"},
    "releases": {
        "nargs": "+",
        "type": Path,
        "default": [],
        "metavar": "DIR",
        "help": "folders that hold other versions of the package, to run as well",
    },
}
