"""The best recall that each family of peers gets from a budget of bytes: peer_recall.py SET_DIR BYTES OUT.json [--climb]

Every code is searched, and all that a peer keeps for a vector counts against the budget. Each family is tried with
more and more axes or bits until its recall falls, and every trial is written out, so that the best can be taken.
That is slow, so without --climb a set and budget that are in BEST run only the winners.
"""
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from datasets.vecs import read_vecs
from tuned_faiss import faiss

K = 100
# PCA keeps this many dimensions for each byte of a PQ code, where the vectors have so many.
DIMS_A_BYTE = (2, 3, 4, 6, 8, 12, 16)
# The peer that each method of Trials counts for.
PEERS = {"pq": "Faiss PQ or OPQ", "opq": "Faiss PQ or OPQ", "rabitq": "Faiss RaBitQ", "scann": "ScaNN"}
# What the climbs found for each peer: bits for RaBitQ, and axes for the others.
BEST = {
    ("sentences", 24): {"opq": 192, "rabitq": 1, "scann": 144},
    ("sentences", 48): {"opq": 192, "rabitq": 1, "scann": 192},
    ("sentences", 96): {"pq": 288, "rabitq": 3, "scann": 192},
    ("sentences", 192): {"pq": 384, "rabitq": 5, "scann": 384},
    ("images1280", 64): {"opq": 192, "rabitq": 1, "scann": 256},
}


def scores(found: np.ndarray, truth: np.ndarray) -> dict:
    recall = {k: float((found[:, :k] == truth[:, :1]).any(1).mean()) for k in (1, 10, 100)}
    return {"recall": recall, "tenRecall": float((found[:, :10, None] == truth[:, None, :10]).any(2).mean())}


class Trials:
    """Each method yields (settings, bytes a vector, neighbours)."""

    def __init__(self, folder: Path, budget: int):
        self.learn, self.base, self.queries = (read_vecs(folder / f"{name}.fvecs") for name in ("learn", "base", "query"))
        self.budget, self.dim = budget, self.base.shape[1]
        self.unit = np.allclose(np.linalg.norm(self.learn[:1000], axis=1), 1, atol=1e-3)
        self.centre = self.learn.mean(0)
        axes = np.linalg.eigh((self.learn - self.centre).T @ (self.learn - self.centre)).eigenvectors[:, ::-1]
        self.principal = [(rows - self.centre) @ axes for rows in (self.learn, self.base, self.queries)]
        self.origin = -self.centre @ axes

    def reduced(self, width: int) -> list[np.ndarray]:
        """The learn set, the base and the queries on the first principal axes, as Faiss's PCA would give them."""
        return [np.ascontiguousarray(rows[:, :width]) for rows in self.principal]

    def product(self, width: int, factory: str) -> Iterator[tuple]:
        """A table scan ranks by the distance to the reconstructions, which is quicker to find from them."""
        learn, base, queries = self.reduced(width)
        index = faiss.index_factory(width, factory)
        if factory.startswith("OPQ"):
            # The same rotation, several times sooner: Faiss's own loop is slow on subvectors of odd sizes.
            inner, assigner = faiss.ProductQuantizer(width, self.budget, 8), faiss.IndexFlatL2(width // self.budget)
            inner.assign_index = assigner
            faiss.downcast_VectorTransform(index.chain.at(0)).pq = inner
        index.train(learn)
        decoded, settings = index.sa_decode(index.sa_encode(base)), f"PCA{width},{factory}"
        yield settings, index.sa_code_size(), faiss.knn(queries, decoded, K)[1]
        if self.unit:
            found = faiss.knn(queries - self.origin[:width], decoded, K, faiss.METRIC_INNER_PRODUCT)[1]
            yield f"{settings} by inner product", index.sa_code_size(), found

    def widths(self) -> list[int]:
        return sorted({min(times * self.budget, self.dim - self.dim % self.budget) for times in DIMS_A_BYTE})

    def pq(self, width: int) -> Iterator[tuple]:
        return self.product(width, f"RR{width},PQ{self.budget}np")

    def opq(self, width: int) -> Iterator[tuple]:
        return self.product(width, f"OPQ{self.budget},PQ{self.budget}np")

    def rabitq(self, bits: int) -> Iterator[tuple]:
        name = f"RaBitQ{bits if bits > 1 else ''}"
        fitting = [d for d in range(8, self.dim + 1, 8) if faiss.index_factory(d, name).sa_code_size() <= self.budget]
        if not fitting:
            return
        width = fitting[-1]
        learn, base, queries = self.reduced(width)
        factory = f"RR{width},{name.replace('RaBitQ', 'RaBitQfs')}"
        index = faiss.index_factory(width, factory)
        index.train(learn)
        index.add(base)
        yield f"PCA{width},{factory}", faiss.index_factory(width, name).sa_code_size(), index.search(queries, K)[1]

    def scann(self, width: int) -> Iterator[tuple]:
        """Four bits a block of dimensions. Its anisotropic loss is for inner products."""
        import scann

        # Axes through the origin keep inner products, and distances too.
        axes = np.linalg.eigh(self.learn.T @ self.learn).eigenvectors[:, -width:]
        turn = axes @ np.linalg.qr(np.random.RandomState(0).randn(width, width)).Q.astype(np.float32)
        builder = scann.scann_ops_pybind.builder(self.base @ turn, K, "dot_product" if self.unit else "squared_l2")
        threshold = 0.2 if self.unit else float("nan")
        searcher = builder.score_ah(width // (2 * self.budget), threshold).build()
        yield f"PCA to {width}, score_ah", self.budget, searcher.search_batched_parallel(self.queries @ turn)[0]


def main(folder: Path, budget: int, out: Path, climbing: bool) -> None:
    trials, truth = Trials(folder, budget), read_vecs(folder / "truth.ivecs")
    rows = []

    def climb(method: str, choices: list[int]) -> int:
        """Tries the choices in turn until the recall falls, and returns the best."""
        best, most = choices[0], 0.0
        for choice in choices:
            tried = getattr(trials, method)(choice)
            own = [{"peer": PEERS[method], "settings": name, "bytes": size, **scores(found, truth)} for name, size, found in tried]
            rows.extend(own)
            print(*map(json.dumps, own), sep="\n", file=sys.stderr)
            recall = max((row["tenRecall"] for row in own), default=0.0)
            if recall <= most:
                break
            best, most = choice, recall
        return best

    if climbing or (folder.name, budget) not in BEST:
        widths = trials.widths()
        best = climb("pq", widths)
        # OPQ is slow to train, and copes with at least as many axes as PQ does.
        climb("opq", widths[widths.index(best) :])
        climb("rabitq", list(range(1, 9)))
        climb("scann", [width for width in widths if width % (2 * budget) == 0])
    else:
        for method, choice in BEST[folder.name, budget].items():
            climb(method, [choice])
    out.write_text(json.dumps(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]), "--climb" in sys.argv[4:])
