"""Write a Faiss index's approximations as fvecs: faiss_decode.py INDEX [VECTORS [ROUNDS]]

Those of the vectors in the index, or else those of VECTORS (fvecs or bvecs), which it encodes first.
ROUNDS, for LSQ alone, replaces the length of its search for each code.
"""
import os
import sys

import numpy as np

sys.path.insert(0, os.path.join(os.path.dirname(__file__), ".."))
from faiss_index import read_vectors
from tuned_faiss import faiss

BLOCK = 10_000


def write_fvecs(rows: np.ndarray) -> None:
    lengths = np.full((len(rows), 1), rows.shape[1], "<i4")
    sys.stdout.buffer.write(np.hstack([lengths, rows.astype("<f4").view("<i4")]).tobytes())


def main(index_path: str, vectors_path: str = "", rounds: str = "") -> None:
    index = faiss.read_index(index_path)
    if rounds:
        index.lsq.encode_ils_iters = int(rounds)
    if vectors_path:
        vectors = read_vectors(vectors_path)
        for start in range(0, len(vectors), BLOCK):
            write_fvecs(index.sa_decode(index.sa_encode(vectors[start : start + BLOCK])))
    else:
        for start in range(0, index.ntotal, BLOCK):
            write_fvecs(index.reconstruct_n(start, min(BLOCK, index.ntotal - start)))


if __name__ == "__main__":
    main(*sys.argv[1:])
