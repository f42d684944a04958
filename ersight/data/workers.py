"""Other processes, to share out work that comes in pieces."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy  # noqa: F401 (its BLAS has to be loaded to be limited)
from threadpoolctl import threadpool_limits


def worker_pool(workers: int) -> ProcessPoolExecutor:
    """Return a pool of fresh processes. JAX and Torch cannot be forked."""
    return ProcessPoolExecutor(workers, get_context("spawn"), _use_one_thread)


def _use_one_thread() -> None:
    # The workers fill the cores already, and the idle threads of a BLAS would spin on them.
    threadpool_limits(1)
