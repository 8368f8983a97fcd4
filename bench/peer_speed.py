"""Time a peer's index at several settings: peer_speed.py SET_DIR QUERIES PEER

QUERIES starts with the set's own queries, on which recall is scored. PEER is JSON: either
{"faiss": INDEX_FILE, "settings": [[nprobe, k_factor or 0], ...]} or {"scann": LEAVES, "settings": [[leaves, reorder], ...]}.
Prints, as JSON, the bytes that the peer keeps for a vector, and each setting's seconds and recall.
"""
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from faiss_index import read_vectors
from peer_recall import scores
from tuned_faiss import faiss

K = 10


def faiss_searcher(path: str, base: np.ndarray):
    index = faiss.read_index(path)
    lists = faiss.extract_index_ivf(index)
    refined = faiss.IndexRefineFlat(index, faiss.swig_ptr(base))

    def search(queries, nprobe, k_factor):
        lists.nprobe, refined.k_factor = nprobe, k_factor
        return (refined if k_factor else index).search(queries, K)[1]

    return search, lists.code_size + 8


def scann_searcher(leaves: int, base: np.ndarray):
    import scann

    unit = np.allclose(np.linalg.norm(base[:1000], axis=1), 1, atol=1e-3)
    builder = scann.scann_ops_pybind.builder(base, K, "dot_product" if unit else "squared_l2")
    builder.tree(leaves, 1, training_sample_size=100 * leaves, spherical=unit, quantize_centroids=True)
    searcher = builder.score_ah(2, 0.2 if unit else float("nan")).reorder(K).build()
    searcher.set_num_threads(int(os.environ["OMP_NUM_THREADS"]))

    def search(queries, probed, reordered):
        return searcher.search_batched_parallel(queries, K, reordered, probed)[0]

    return search, base.shape[1] // 4 + 4


def main(folder: Path, queries_path: str, peer: dict) -> None:
    base, queries = read_vectors(str(next(folder.glob("base.?vecs")))), read_vectors(queries_path)
    truth = read_vectors(str(folder / "truth.ivecs"))
    search, size = faiss_searcher(peer["faiss"], base) if "faiss" in peer else scann_searcher(peer["scann"], base)
    points = []
    for setting in peer["settings"]:
        search(queries[:1000], *setting)
        start = time.perf_counter()
        found = search(queries, *setting)
        points.append({"setting": setting, "seconds": time.perf_counter() - start, **scores(found[: len(truth)], truth)})
    print(json.dumps({"bytes": size, "points": points}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))
