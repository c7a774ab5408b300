"""One thread for the linear algebra of a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its library must be loaded to be found)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so more threads only wait for each other, for long on a busy machine.

    It also keeps the last digits of a result from depending on the number of cores.
    """
    with _libraries().limit(limits=1):
        yield
