"""Time one Faiss call on data that is already in memory: faiss_calls.py RUNS LONG_RUN CALL ARGUMENT...

Prints the seconds of each run as JSON. A run of LONG_RUN seconds or more is not repeated.
`faiss_calls.py decode INDEX` instead writes the index's reconstructions, as fvecs.
"""
import json
import sys
import time

from datasets.vecs import vecs_bytes
from faiss_index import read_vectors
from tuned_faiss import faiss, use_fastest_level

K = 100
TRIAL_QUERIES = 16


def decoded(index: faiss.Index):
    inner = faiss.downcast_index(index.index) if isinstance(index, faiss.IndexPreTransform) else index
    codes = faiss.vector_to_array(inner.codes).reshape(index.ntotal, -1)
    for start in range(0, len(codes), 20_000):
        yield index.sa_decode(codes[start : start + 20_000])


def search(index: str, queries: str, count: str, k=K):
    index, queries = faiss.read_index(index), read_vectors(queries, int(count))
    use_fastest_level(lambda: index.search(queries[:TRIAL_QUERIES], int(k)))
    return lambda: index.search(queries, int(k))


def encode(base: str, count: str):
    """LSQ's search for a code has a fixed length, so one round of training serves for timing it."""
    base = read_vectors(base, int(count))
    index = faiss.index_factory(base.shape[1], "LSQ8x8")
    index.lsq.train_iters = 1
    index.train(base)
    return lambda: index.sa_encode(base)


def knn(base: str, queries: str, count: str):
    base, queries = read_vectors(base), read_vectors(queries, int(count))
    return lambda: faiss.knn(queries, base, K)


def main(runs: str, long_run: str, name: str, *arguments: str) -> None:
    call = {"search": search, "encode": encode, "knn": knn}[name](*arguments)
    times = []
    while len(times) < int(runs) and max(times, default=0) < float(long_run):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    print(json.dumps(times))


if __name__ == "__main__":
    if sys.argv[1] == "decode":
        sys.stdout.buffer.writelines(map(vecs_bytes, decoded(faiss.read_index(sys.argv[2]))))
    else:
        main(*sys.argv[1:])
