"""The command line. Each command imports what it needs as it runs, so that help comes at once."""

import os
import sys


def main() -> None:
    # Before numpy loads: BLAS threads are slower at these sizes, and would change the last digits.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    from monitor.cli.app import run

    run(sys.argv[1:])
