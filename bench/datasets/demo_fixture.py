"""Build the demo's vectors, and their credits: demo_fixture.py OUT_DIR

SIFT descriptors of those pictures in lomiri-wallpapers-16.04 whose licence asks for credit at most.
"""
import gzip
import sys
from pathlib import Path

from photo_sift import distinct_descriptors
from pictures import pictures
from vecs import shuffled_splits, vecs_bytes

PACKAGE = "lomiri-wallpapers-16.04"
LICENCES = {
    "CC-BY-4.0": "https://creativecommons.org/licenses/by/4.0/",
    "CC0-1.0": "https://creativecommons.org/publicdomain/zero/1.0/",
}
SPLITS = {"query": 2_000, "base": 18_000, "learn": 54_000}
README = """# SIFT descriptors for the demo

{sizes}, each of 128 bytes, as gzipped bvecs. No vector occurs twice.
`make fixture` builds them again, with OpenCV's SIFT.

They were computed from the pictures below, in Debian's `{package}`
([source]({source})), and are shared under [CC BY 4.0]({licence}).
The pictures themselves are not included.

| picture | copyright | licence |
|---|---|---|
{credits}
"""


def stanzas() -> list[dict[str, str]]:
    text = Path("/usr/share/doc", PACKAGE, "copyright").read_text()
    fields = ([line.split(": ", 1) for line in part.splitlines() if ": " in line] for part in text.split("\n\n"))
    return [dict(stanza) for stanza in fields]


def main(out: Path) -> None:
    header, *files = stanzas()
    free = {
        Path(file["Files"]).name: file
        for file in files
        if file.get("Files", "").startswith("16.04/") and file["License"] in LICENCES
    }
    rows = distinct_descriptors([path for path in pictures([PACKAGE]) if path.name in free])
    out.mkdir(parents=True, exist_ok=True)
    for name, part in shuffled_splits(rows, SPLITS).items():
        (out / f"{name}.bvecs.gz").write_bytes(gzip.compress(vecs_bytes(part), mtime=0))
    credits = (f"| {name} | {f['Copyright']} | [{f['License']}]({LICENCES[f['License']]}) |" for name, f in free.items())
    (out / "README.md").write_text(
        README.format(
            sizes=", ".join(f"{count:,} {name} vectors" for name, count in SPLITS.items()),
            package=PACKAGE,
            source=header["Source"],
            licence=LICENCES["CC-BY-4.0"],
            credits="\n".join(credits),
        )
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
