"""Short English passages from two dictionaries, as Debian packages them.

WordNet 3.0 is by Princeton University, under the WordNet licence. GCIDE 0.48, the GNU Collaborative
International Dictionary of English, is under the GPL, version 2 or later.
"""
import gzip
import random
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

PACKAGES = ["wordnet-base=1:3.0-37", "dict-gcide=0.48.5+nmu2"]
WORDS = range(4, 41)


def wordnet(share: Path) -> Iterator[str]:
    """Each gloss is a definition, followed by examples in quotes."""
    for path in sorted(share.glob("wordnet/data.*")):
        for gloss in re.findall(r"(?m)^\d.*? \| (.*)", path.read_text("latin-1")):
            yield gloss.split('"')[0]
            yield from re.findall(r'"(.*?)"', gloss)


def gcide(share: Path) -> Iterator[str]:
    """Definitions and quotations, without the entries that GCIDE took from WordNet."""
    text = gzip.decompress((share / "dictd/gcide.dict.dz").read_bytes()).decode("latin-1")
    for paragraph in re.split(r"\n\s*\n", text):
        if "WordNet" in paragraph:
            continue
        for _ in range(2):  # etymologies and source tags, which nest
            paragraph = re.sub(r"\[[^][]*\]", "", paragraph)
        paragraph = " ".join(line for line in paragraph.splitlines() if line.startswith(" "))
        paragraph = re.sub(r"--\s?[A-Z].*|\bSee \{.*|\([A-Z][\w. &]*\.\)|[{}]", "", paragraph)
        paragraph = re.sub(r"^\s*(\d+\.|\([a-z]\)|Note:|Usage:)", "", paragraph).strip()
        if re.match(r"(?!Syn)[A-Z]", paragraph) and not re.search(r"[][\\*`]", paragraph):
            yield paragraph


def passages() -> list[str]:
    """Distinct without regard to case or punctuation, in a fixed random order."""
    distinct = {}
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.check_call(["apt-get", "-qq", "download", *PACKAGES], cwd=scratch)
        for archive in Path(scratch).glob("*.deb"):
            subprocess.check_call(["dpkg", "-x", archive, scratch])
        for source in (wordnet, gcide):
            for passage in source(Path(scratch, "usr/share")):
                words = passage.strip(" ;:").split()
                if len(words) in WORDS:
                    distinct.setdefault(re.sub(r"\W", "", passage.lower()), " ".join(words))
    shuffled = list(distinct.values())
    random.Random(0).shuffle(shuffled)
    return shuffled
