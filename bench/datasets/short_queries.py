"""Build short queries for Sentences384: short_queries.py OUT_FILE

Each is two words in a row from a passage that is in none of the set's splits, so they are unlike its rows.
"""
import random
import re
import sys
from pathlib import Path

from passages import passages
from sentences import SPLITS, embed
from vecs import write_vecs

COUNT = 2_000


def word_pairs(texts: list[str]) -> list[str]:
    """One pair from each text that has one. Short words are mostly articles and the like."""
    chooser = random.Random(0)
    pairs = (re.findall(r"(?=\b([a-z]{4,} [a-z]{4,})\b)", text) for text in texts)
    return [chooser.choice(some) for some in pairs if some]


if __name__ == "__main__":
    write_vecs(Path(sys.argv[1]), embed(word_pairs(passages()[sum(SPLITS.values()) :])[:COUNT]))
