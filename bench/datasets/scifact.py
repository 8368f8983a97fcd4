"""Embed SciFact, from a folder in BEIR's layout: scifact.py FOLDER OUT_DIR

SciFact is by Wadden and others (2020). Its claims are under CC BY 4.0, and its abstracts under ODC-By. The base is each
abstract with its title, and the queries are the test claims. Both keep the order of their files.
"""
import json
import sys
from pathlib import Path

from sentences import embed
from vecs import write_vecs


def records(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.open(encoding="utf8")]


def claims(folder: Path, split: str) -> list[str]:
    ids = {line.split("\t")[0] for line in (folder / f"qrels/{split}.tsv").open(encoding="utf8")}
    return [claim["text"] for claim in records(folder / "queries.jsonl") if claim["_id"] in ids]


def main(folder: Path, out: Path) -> None:
    write_vecs(out / "query.fvecs", embed(claims(folder, "test")))
    write_vecs(out / "base.fvecs", embed([f"{each['title']} {each['text']}" for each in records(folder / "corpus.jsonl")]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
