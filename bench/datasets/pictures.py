"""The photographs and paintings in Debian's wallpaper packages, whose copyright files name their authors."""
import fnmatch
import subprocess
from collections.abc import Iterable
from pathlib import Path

PICTURES = {
    "lomiri-wallpapers-16.04": ["*.jpg"],
    "lomiri-wallpapers-20.04": ["*.jpg"],
    "mate-backgrounds": ["*/nature/*.jpg", "*/Elephants_5640x3172.jpg"],
    "plasma-workspace-wallpapers": ["*/images/2560x1600.jpg"],
}


def pictures(packages: Iterable[str] = PICTURES) -> list[Path]:
    found = set()
    for package in packages:
        files = subprocess.check_output(["dpkg", "-L", package], text=True).splitlines()
        for pattern in PICTURES[package]:
            found.update(Path(name).resolve() for name in fnmatch.filter(files, pattern))
    return sorted(found)
