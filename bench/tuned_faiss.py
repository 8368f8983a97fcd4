"""Faiss at its best: `from tuned_faiss import faiss`.

Its wheel carries an OpenBLAS that falls back on code for the Pentium 4 on processors newer than itself, which makes its
matrix products several times slower. So OpenBLAS is told what the processor can do, before it loads.
"""
import os

# NumPy first: its own OpenBLAS is current, and chooses well by itself.
from numpy._core._multiarray_umath import __cpu_features__ as features

if features.get("AVX512_SKX"):
    os.environ["OPENBLAS_CORETYPE"] = "SkylakeX"
elif features.get("AVX2"):
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"

import faiss

__all__ = ["faiss"]
