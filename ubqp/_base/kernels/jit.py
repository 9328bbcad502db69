"""Compilation: kernels release the GIL, and are cached wherever a cache can be written."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import sparse

from .cache import KernelCache

if numba.config.DISABLE_JIT:
    raise ImportError(
        "ubqp's kernels use vector instructions that plain Python lacks, so they cannot run with "
        "NUMBA_DISABLE_JIT set; unset it for this process"
    )

KERNELS: list[Any] = []


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call. With no writable cache folder, compile in every process."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    KERNELS.append(compiled)
    return compiled


def cached(compiled: Any) -> bool | None:
    """Whether a kernel is in its cache; None if it has none."""
    return compiled._cache.files.any() if isinstance(compiled._cache, KernelCache) else None


def routine(function: Callable[..., Any]) -> Any:
    """A helper that only kernels call. It needs no wrapper for Python, and so compiles faster."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **bare)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper of kernels, merged into each caller."""
    return numba.njit(inline="always", error_model="numpy")(function)


Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def rows_of(A: sparse.csr_array, dtype: type = np.float64) -> Rows:
    """CSR arrays as kernels take them. Unsigned indices spare numba its test for negatives."""
    start, index = (a.astype(np.int32, copy=False).view(np.uint32) for a in (A.indptr, A.indices))
    return start, index, A.data.astype(dtype, copy=False)


def aligned_zeros(shape: tuple[int, int], dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


@inline
def next_random(state: int, limit: int) -> tuple[int, int]:
    """A step of Knuth's linear congruential generator: its state, and an integer below `limit`."""
    following = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    drawn = ((following >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)
    return following, np.int64(drawn)  # type: ignore[return-value]
