"""Embed SciFact, from a folder in BEIR's layout: scifact.py FOLDER OUT_DIR

SciFact is by Wadden and others (2020). Its claims are under CC BY 4.0, and its abstracts under ODC-By. The base is each
abstract with its title, and the queries are the test claims. train.fvecs has the training claims, and
texts.json the texts of all three. All keep the order of their files.
"""
import json
import sys
from pathlib import Path

from sentences import embed
from vecs import write_vecs


def records(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.open(encoding="utf8")]


def claims(folder: Path, split: str) -> list[dict]:
    relevant: dict[str, list[int]] = {}
    for line in (folder / f"qrels/{split}.tsv").read_text(encoding="utf8").splitlines()[1:]:
        claim, abstract, _ = line.split("\t")
        relevant.setdefault(claim, []).append(int(abstract))
    chosen = [claim for claim in records(folder / "queries.jsonl") if claim["_id"] in relevant]
    return [{"text": claim["text"], "relevant": relevant[claim["_id"]]} for claim in chosen]


def texts(folder: Path) -> dict[str, list[dict]]:
    abstracts = [
        {"id": int(each["_id"]), "fields": {"title": each["title"], "text": each["text"]}}
        for each in records(folder / "corpus.jsonl")
    ]
    return {"abstracts": abstracts, "train": claims(folder, "train"), "test": claims(folder, "test")}


def main(folder: Path, out: Path) -> None:
    found = texts(folder)
    (out / "texts.json").write_text(json.dumps(found), encoding="utf8")
    write_vecs(out / "train.fvecs", embed([claim["text"] for claim in found["train"]]))
    write_vecs(out / "query.fvecs", embed([claim["text"] for claim in found["test"]]))
    write_vecs(out / "base.fvecs", embed(["{title} {text}".format(**each["fields"]) for each in found["abstracts"]]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
