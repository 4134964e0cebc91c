"""Timing whole processes, of this checkout or of another."""

import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Run:
    seconds: float  # by the clock
    processor: float  # user and system, over all threads
    output: str


def run_python(*arguments: object, checkout: Path = HERE) -> Run:
    """Run Python with a checkout's code."""
    line, before = [sys.executable, *map(str, arguments)], _processor_time()
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    began = time.perf_counter()
    done = subprocess.run(line, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Run(time.perf_counter() - began, _processor_time() - before, done.stdout)


def _processor_time() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
