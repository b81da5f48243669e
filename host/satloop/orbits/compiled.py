"""The numba settings of the orbit kernels, as a decorator that keeps a function's type."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Fused multiply-adds are allowed, but sums keep their order, so results repeat."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    return cast(Kernel, numba.njit(no_cfunc_wrapper=True, **options)(function))
