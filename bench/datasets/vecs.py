"""Read and write fvecs, bvecs and ivecs: each row is its length, as an int32, and then its values."""
import os
from pathlib import Path

import numpy as np

KINDS = {".bvecs": "u1", ".ivecs": "<i4", ".fvecs": "<f4"}


def read_vecs(path, limit=None) -> np.ndarray:
    raw = np.memmap(path, np.uint8, "r")
    dim, kind = int(raw[:4].view("<i4")[0]), np.dtype(KINDS[Path(path).suffix])
    return np.array(raw.reshape(-1, 4 + dim * kind.itemsize)[:limit, 4:]).view(kind)


def vecs_bytes(rows: np.ndarray) -> bytes:
    header = np.array([rows.shape[1]], "<i4").view(np.uint8)
    return np.hstack([np.tile(header, (len(rows), 1)), np.ascontiguousarray(rows).view(np.uint8)]).tobytes()


def write_vecs(path: Path, rows: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    Path(f"{path}.part").write_bytes(vecs_bytes(rows.astype(KINDS[path.suffix])))
    os.replace(f"{path}.part", path)


def shuffled_splits(rows: np.ndarray, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    if len(rows) < sum(sizes.values()):
        raise SystemExit(f"only {len(rows)} vectors, of {sum(sizes.values())} needed")
    rows = rows[np.random.RandomState(0).permutation(len(rows))]
    return dict(zip(sizes, np.split(rows, np.cumsum(list(sizes.values())))))
