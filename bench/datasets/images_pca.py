"""Build Images96, an offline stand-in for Deep1M: images_pca.py IMAGES1280_DIR OUT_DIR

Images1280 on the first 96 principal axes of its learn set, at unit length, which is how Deep1B was made.
"""
import sys
from pathlib import Path

import numpy as np
from vecs import read_vecs, write_vecs

DIM = 96


def main(source: Path, out: Path) -> None:
    learn = read_vecs(source / "learn.fvecs")
    centre = learn.mean(0, np.float64).astype(np.float32)
    axes = np.linalg.eigh((learn - centre).T @ (learn - centre)).eigenvectors[:, : -DIM - 1 : -1]
    for name in ("query", "learn", "base"):
        rows = (read_vecs(source / f"{name}.fvecs") - centre) @ axes
        write_vecs(out / f"{name}.fvecs", rows / np.linalg.norm(rows, axis=1, keepdims=True))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
