"""Build PhotoSIFT1M, an offline stand-in for BigANN1M: photo_sift.py OUT_DIR

SIFT descriptors (128 x uint8) of the pictures in pictures.py,
deduplicated, shuffled and split into learn (500k), base (1M) and query (10k).
It runs on Debian's Python and OpenCV, which come pinned with the pictures.
"""
import sys
from multiprocessing import Pool
from pathlib import Path

import cv2
import numpy as np
from pictures import pictures
from vecs import shuffled_splits, write_vecs

SPLITS = {"query": 10_000, "base": 1_000_000, "learn": 500_000}
LONGEST_SIDE = 4096
MOST_PER_PICTURE = 160_000


def describe(path: Path) -> np.ndarray:
    cv2.setNumThreads(1)
    image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    scale = LONGEST_SIDE / max(image.shape)
    if scale < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    sift = cv2.SIFT_create(nfeatures=MOST_PER_PICTURE, contrastThreshold=0.005)
    _, descriptors = sift.detectAndCompute(image, None)
    return np.empty((0, 128), np.uint8) if descriptors is None else descriptors.astype(np.uint8)


def distinct_descriptors(paths: list[Path]) -> np.ndarray:
    with Pool(2) as pool:  # each picture takes gigabytes while it is described
        rows = np.concatenate(pool.map(describe, paths, chunksize=1))
    return np.unique(rows.view("V128")).view(np.uint8).reshape(-1, 128)


def main(out: Path) -> None:
    for name, part in shuffled_splits(distinct_descriptors(pictures()), SPLITS).items():
        write_vecs(out / f"{name}.bvecs", part)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
