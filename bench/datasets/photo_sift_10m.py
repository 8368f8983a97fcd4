"""Build PhotoSIFT10M, an offline stand-in for BigANN10M: photo_sift_10m.py OUT_DIR

Distinct SIFT descriptors of the pictures in pictures.py, as learn (500k), base (10M) and query (10k). Keypoints are
denser than PhotoSIFT1M's, and are found at several sizes of each picture. The pictures are cut into tiles, each tile
serves one split, and a descriptor is kept only if its whole patch lies within one tile.
"""
import sys
from multiprocessing import Pool
from pathlib import Path

import cv2
import numpy as np
from pictures import pictures
from vecs import write_vecs

SPLITS = {"query": 10_000, "learn": 500_000, "base": 10_000_000}
TILE_SHARES = [0.03, 0.06, 0.91]
# In pixels, at the first size. The others lie between SIFT's own octaves.
LONGEST_SIDE, TILE = 4096, 256
SIZES = [2 ** (-step / 4) for step in range(4)]
LAYERS_AN_OCTAVE = 5
MOST_PER_SIZE = 250_000
# How far a descriptor's patch reaches from its keypoint, turned to any angle, over the keypoint's size.
PATCH_REACH = 5.3


def describe(number: int, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """A picture's descriptors, and the split of each."""
    cv2.setNumThreads(1)
    picture = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    tile_splits = np.random.RandomState(number).choice(len(SPLITS), (LONGEST_SIDE // TILE,) * 2, p=TILE_SHARES)
    sift = cv2.SIFT_create(MOST_PER_SIZE, LAYERS_AN_OCTAVE, contrastThreshold=0.004, edgeThreshold=20)
    rows, splits = [np.empty((0, 128), np.uint8)], [np.empty(0, int)]
    for size in SIZES:
        scale = size * LONGEST_SIDE / max(picture.shape)
        image = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
        keypoints, descriptors = sift.detectAndCompute(image, None)
        if descriptors is None:
            continue
        places = np.array([keypoint.pt for keypoint in keypoints])
        reach = PATCH_REACH * np.array([[keypoint.size] for keypoint in keypoints])
        first, last = (((places + side * reach) // (TILE * size)).astype(int) for side in (-1, 1))
        inside = (first == last).all(1)
        rows.append(descriptors[inside].astype(np.uint8))
        splits.append(tile_splits[first[inside, 0], first[inside, 1]])
    return np.concatenate(rows), np.concatenate(splits)


def main(out: Path) -> None:
    with Pool(2) as pool:  # each picture takes gigabytes while it is described
        rows, splits = map(np.concatenate, zip(*pool.starmap(describe, enumerate(pictures()), chunksize=1)))
    distinct = np.random.RandomState(0).permutation(np.unique(rows.view("V128"), return_index=True)[1])
    parts = [distinct[splits[distinct] == split] for split in range(len(SPLITS))]
    for (name, count), own in zip(SPLITS.items(), parts):
        print(f"{name}: {count} of {len(own)} descriptors", file=sys.stderr)
        if len(own) < count:
            raise SystemExit("that is too few; check that every package of pictures is installed")
    for (name, count), own in zip(SPLITS.items(), parts):
        write_vecs(out / f"{name}.bvecs", rows[own[:count]])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
