"""Write each query's first 100 results from a Faiss index as ivecs: faiss_search.py INDEX QUERIES OUT"""
import os
import sys
from pathlib import Path

sys.path.insert(0, os.path.join(os.path.dirname(__file__), ".."))
from datasets.vecs import write_vecs
from faiss_index import read_vectors
from tuned_faiss import faiss


def main(index: str, queries: str, out: str) -> None:
    _, ids = faiss.read_index(index).search(read_vectors(queries), 100)
    write_vecs(Path(out), ids)


if __name__ == "__main__":
    main(*sys.argv[1:])
