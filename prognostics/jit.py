"""numba's compiler, typed, and cached wherever a cache can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit` that releases the GIL, so that supervision goes on beside it."""

    def compile_lazily(function: F) -> F:
        try:
            return cast(F, numba.njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
            return cast(F, numba.njit(nogil=True, **options)(function))

    return compile_lazily
