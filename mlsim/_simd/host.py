"""What the CPU offers. numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES restrict it."""

from __future__ import annotations

import ctypes
import mmap
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba.core import codegen, config

from mlsim._simd.control import where
from mlsim._simd.values import I32, Integer, Real, builder, call

_HUGE_PAGE = 2**21


@cache
def cpu() -> tuple[str, str]:
    """Return the name and the features of the CPU that numba compiles for."""
    name, features = vars(config)["CPU_NAME"], vars(config)["CPU_FEATURES"]
    return (
        binding.get_host_cpu_name() if name is None else name,
        codegen.get_host_cpu_features() if features is None else features,
    )


@cache
def _has(feature: str) -> bool:
    return f"+{feature}" in cpu()[1].split(",")


def vector_width() -> int:
    """Return the number of float32 lanes in a register."""
    return 16 if _has("avx512f") else 8 if _has("avx") else 4


def permute(lanes: Integer, vector: Real, second: Real | None = None) -> Real:
    """Return `vector[lanes]`, for float32 values and int32 lanes known at run time.

    Lanes from the width on come from `second`. A negative lane gives any of the values.
    """
    value, width = vector.value, vector.value.type.count
    avx512 = width == 16 and _has("avx512f")
    if second is not None:
        if not avx512:
            return where(lanes < width, permute(lanes, vector), permute(lanes, second))
        name = "llvm.x86.avx512.vpermi2var.ps.512"
        result = call(name, value.type, value, lanes.value, second.value)
    elif avx512:
        result = call("llvm.x86.avx512.permvar.sf.512", value.type, value, lanes.value)
    elif width == 8 and _has("avx2"):
        result = call("llvm.x86.avx2.permps", value.type, value, lanes.value)
    else:
        result, inside = value, lanes & (width - 1)
        for lane in range(width):
            element = builder().extract_element(value, inside.lane(lane).value)
            result = builder().insert_element(result, element, I32(lane))
    return Real(result, vector.dtype)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return zeros on whole pages, huge ones where possible: those fill the L2 cache evenly."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    page = _HUGE_PAGE if size > _HUGE_PAGE // 4 else mmap.PAGESIZE
    memory = mmap.mmap(-1, (size // page + 2) * page, flags=mmap.MAP_PRIVATE)
    if page == _HUGE_PAGE and hasattr(mmap, "MADV_HUGEPAGE"):
        try:
            memory.madvise(mmap.MADV_HUGEPAGE)
        except OSError:
            page = mmap.PAGESIZE
    raw = np.frombuffer(memory, np.uint8)
    start = -raw.ctypes.data % page
    return raw[start : start + size].view(dtype).reshape(shape)


def discard(array: np.ndarray) -> None:
    """Give the pages that lie within a contiguous `array` back. Its values are then undefined."""
    page, address = mmap.PAGESIZE, array.ctypes.data
    start, stop = address + -address % page, (address + array.nbytes) // page * page
    if stop > start:
        size = ctypes.c_size_t(stop - start)
        ctypes.CDLL(None).madvise(ctypes.c_void_p(start), size, mmap.MADV_DONTNEED)
