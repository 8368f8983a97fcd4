"""Faiss at its best: `from tuned_faiss import faiss`.

Its wheel carries an OpenBLAS that falls back on code for the Pentium 4 on processors newer than itself, which makes its
matrix products several times slower. So OpenBLAS is told what the processor can do, before it loads.
Under UNQ_ISA=avx2, which holds unq to AVX2, Faiss and its OpenBLAS are held to that too.
"""
import os
import timeit

# NumPy first: its own OpenBLAS is current, and chooses well by itself.
from numpy._core._multiarray_umath import __cpu_features__ as features

HELD_TO_AVX2 = os.environ.get("UNQ_ISA") == "avx2"
if features.get("AVX512_SKX") and not HELD_TO_AVX2:
    os.environ["OPENBLAS_CORETYPE"] = "SkylakeX"
elif features.get("AVX2"):
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"

import faiss

if HELD_TO_AVX2:
    faiss.SIMDConfig.set_level(faiss.SIMDLevel_AVX2)

__all__ = ["faiss", "use_fastest_level"]


def use_fastest_level(trial) -> None:
    """Leave Faiss on the instructions that run `trial` soonest. Its flat PQ scan can be twice as fast without gathers."""

    def seconds(level: int) -> float:
        faiss.SIMDConfig.set_level(level)
        return min(timeit.repeat(trial, number=1, repeat=3))

    levels = filter(faiss.SIMDConfig.is_simd_level_available, range(faiss.SIMDLevel_COUNT))
    faiss.SIMDConfig.set_level(min(levels, key=seconds))
