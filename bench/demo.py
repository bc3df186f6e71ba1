"""`make demo`: write real pictures into ./demo, index them, search them, and open the page."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tqdm import tqdm

from bench import datasets
from bench.settings import Skip

DEMO = Path("demo")
FASHION_CLASSES = (
    *("t-shirt", "trouser", "pullover", "dress", "coat"),
    *("sandal", "shirt", "sneaker", "bag", "ankle-boot"),
)


def main() -> int:
    folder, index = write_pictures(), DEMO / "index"
    example = min(min(folder.iterdir()).iterdir())
    if index.exists():
        shutil.rmtree(index)
    steps = {
        "Index the pictures": ["build", folder, index],
        "See what was built": ["info", index],
        "Find the pictures most like one": ["knn", index, "--image", example, "-k", 5],
        "Find random targets by feedback, with a user who picks wrongly one time in five": [
            *("simulate", index, "--user", "slip", "--searches", 20, "--seed", 0)
        ],
    }
    for purpose, step in steps.items():
        arguments = list(map(str, step))
        print(f"\n# {purpose}\n$ rtree-engine {shlex.join(arguments)}", flush=True)
        if status := subprocess.call([sys.executable, "-m", "rtree_engine", *arguments]):
            return status
    arguments = ["open", str(folder), "--index", str(index)]
    if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
        print(
            f"\n# Search them in your browser\n$ rtree-engine {shlex.join(arguments)}", flush=True
        )
        os.execv(sys.executable, [sys.executable, "-m", "rtree_engine", *arguments])
    print(f"\nTo search them in your browser:\n\n    {shlex.join([str(program()), *arguments])}\n")
    return 0


def write_pictures() -> Path:
    """Write a PNG for each picture, in a folder for each class, unless an earlier run has."""
    name, images, classes = collection()
    folder = DEMO / name
    if not folder.exists():
        unfinished = DEMO / f"{name}.partial"
        for label in set(classes):
            (unfinished / label).mkdir(parents=True, exist_ok=True)
        for number, pixels in enumerate(tqdm(images, desc="writing pictures", disable=None)):
            file = unfinished / classes[number] / f"{number:05}.png"
            Image.fromarray(pixels).save(file, compress_level=0)
        unfinished.rename(folder)
    print(f"{len(images):,} pictures are in {folder}")
    return folder


def collection() -> tuple[str, NDArray[np.uint8], list[str]]:
    """The best collection on this machine: its name, its pictures and their classes."""
    try:
        classes = [FASHION_CLASSES[label] for label in datasets.fashion_labels()]
        return "fashion-mnist", datasets.fashion_images(), classes
    except Skip as absence:
        print(f"{absence}. Using scikit-learn's handwritten digits instead.")
    from sklearn.datasets import load_digits

    digits = load_digits()
    images = np.rint(digits.images * (255 / 16)).astype(np.uint8)
    return "digits", images, list(map(str, digits.target))


def program() -> Path:
    """The command in this Python's environment, as one would type it from here."""
    path = Path(sys.executable).with_name("rtree-engine")
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
