"""Time a peer's index: peer_speed.py SET_DIR PEER ARGUMENT

PEER is a key of PEERS, and ARGUMENT is JSON. It prints the bytes that the peer keeps for a vector. Then it answers each
line of its input, as bench/contenders.js describes. bench/index-speed.js does the same for unq.
"""
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from faiss_index import read_vectors
from peer_recall import scores
from tuned_faiss import faiss

K = 10
THREADS = int(os.environ["OMP_NUM_THREADS"])
os.environ["RAYON_NUM_THREADS"] = str(THREADS)


def has_unit_length(rows: np.ndarray) -> bool:
    return np.allclose(np.linalg.norm(rows[:1000], axis=1), 1, atol=1e-3)


def saved_bytes(save) -> int:
    with tempfile.TemporaryDirectory() as folder:
        save(f"{folder}/index")
        return os.path.getsize(f"{folder}/index")


def faiss_searcher(path: str, base: np.ndarray):
    """The depth is k_factor."""
    index = faiss.read_index(path)
    lists = faiss.extract_index_ivf(index)
    refined = faiss.IndexRefineFlat(index, faiss.swig_ptr(base))

    def search(queries, nprobe, k_factor):
        lists.nprobe, refined.k_factor = nprobe, k_factor
        return refined.search(queries, K)[1]

    return search, lists.code_size + 8


def scann_searcher(leaves: int, base: np.ndarray):
    import scann

    unit = has_unit_length(base)
    builder = scann.scann_ops_pybind.builder(base, K, "dot_product" if unit else "squared_l2")
    builder.tree(leaves, 1, training_sample_size=100 * leaves, spherical=unit, quantize_centroids=True)
    searcher = builder.score_ah(2, 0.2 if unit else float("nan")).reorder(K).build()
    searcher.set_num_threads(THREADS)
    search = searcher.search_batched_parallel if THREADS > 1 else searcher.search_batched
    return lambda queries, probed, reordered: search(queries, K, reordered, probed)[0], base.shape[1] // 4 + 4


def symphony_searcher(degree: int, base: np.ndarray):
    """The breadth is ef_search."""
    import rabitqlib

    index = rabitqlib.SymqgIndex(base.shape[1], max_degree=degree, seed=0)
    index.add(base, num_threads=os.cpu_count())
    return lambda queries, ef, _: index.search(queries, K, ef, num_threads=THREADS)[0], saved_bytes(index.save) / len(base)


def rabitq_searcher(shape: list[int], base: np.ndarray):
    """`shape` is [lists, bits]. With 32 bits it scans one bit a dimension, and rescores from the floats."""
    import rabitqlib

    index = rabitqlib.IvfIndex(base.shape[1], shape[0], nbits=shape[1], metric="ip" if has_unit_length(base) else "l2", seed=0)
    index.add(base, num_threads=os.cpu_count())

    def search(queries, nprobe, accurate):
        return index.search(queries, K, nprobe, high_accuracy=bool(accurate), num_threads=THREADS)[0]

    return search, saved_bytes(index.save) / len(base)


def turbovec_searcher(bits: int, base: np.ndarray):
    """Flat, and by inner product alone."""
    import turbovec

    index = turbovec.TurboQuantIndex(dim=base.shape[1], bit_width=bits)
    index.calibrate(base[:4096])
    index.add(base)
    index.prepare()
    return lambda queries, *_: index.search(queries, K)[1], saved_bytes(index.write) / len(base)


PEERS = {
    "faiss": faiss_searcher,
    "scann": scann_searcher,
    "symphony": symphony_searcher,
    "rabitq": rabitq_searcher,
    "turbovec": turbovec_searcher,
}


def measure(search, queries: np.ndarray, truth: np.ndarray, setting: list, lone: int = 0) -> dict:
    seconds, found = [], []
    for batch in queries[:lone, None] if lone else [queries]:
        start = time.perf_counter()
        found.append(search(batch, *setting))
        seconds.append((time.perf_counter() - start) / len(batch))
    found = np.concatenate(found)
    return {"seconds": seconds, "tenRecall": scores(found, truth[: len(found)])["tenRecall"]}


def main(folder: Path, peer: str, argument: str) -> None:
    # Some peers print as they build.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    base, queries = (np.ascontiguousarray(read_vectors(str(next(folder.glob(f"{name}.?vecs"))))) for name in ("base", "query"))
    truth = read_vectors(str(folder / "truth.ivecs"))
    search, size = PEERS[peer](json.loads(argument), base)
    print(json.dumps(size), file=answers)
    for line in sys.stdin:
        print(json.dumps(measure(search, queries, truth, **json.loads(line))), file=answers)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
