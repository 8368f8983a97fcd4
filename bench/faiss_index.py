"""Train a Faiss index and fill it: faiss_index.py FACTORY LEARN BASE OUT [ROUNDS]

FACTORY is a Faiss factory string, such as LSQ8x8. LEARN and BASE are fvecs or bvecs.
ROUNDS, for LSQ alone, is the length of its search for each code, which the index remembers.
"""
import os
import sys

import numpy as np
from datasets.vecs import read_vecs
from tuned_faiss import faiss

TRAINING_ROWS = 100_000
RQ_BEAM = 16


def read_vectors(path: str, limit=None) -> np.ndarray:
    rows = read_vecs(path, limit)
    return rows if path.endswith(".ivecs") else rows.astype(np.float32)


def trained(factory: str, learn: np.ndarray) -> faiss.Index:
    index = faiss.index_factory(learn.shape[1], factory)
    if factory.startswith("RQ"):
        index.rq.max_beam_size = RQ_BEAM
    if factory.startswith("OPQ"):  # from its usual random rotation, it ends up behind plain PQ on SIFT
        rotation = faiss.downcast_VectorTransform(index.chain.at(0))
        faiss.copy_array_to_vector(np.eye(rotation.d_out, rotation.d_in, dtype=np.float32).ravel(), rotation.A)
    index.train(learn[:TRAINING_ROWS])
    return index


def main(factory: str, learn: str, base: str, out: str, rounds: str = "") -> None:
    index = trained(factory, read_vectors(learn))
    if rounds:
        index.lsq.encode_ils_iters = int(rounds)
    vectors = read_vectors(base)
    for start in range(0, len(vectors), 10_000):  # the additive encoders need much memory per row
        index.add(vectors[start : start + 10_000])
    faiss.write_index(index, f"{out}.part")
    os.replace(f"{out}.part", out)


if __name__ == "__main__":
    main(*sys.argv[1:])
