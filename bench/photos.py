"""Pictures for experiments: generated folders, kept in the user's cache, and indexes of Corel."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pillow_heif
from PIL import Image
from PIL.ExifTags import IFD, Base

from bench import datasets
from rtree_engine import Index
from rtree_engine.pictures._descriptors.catalogue import APPEARANCE, Mix, Pending
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library.embed import Embedding
from rtree_engine.pictures._library.refit import fitted_record
from rtree_engine.pictures._library.sync import Stock, Sync
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.embeddings import Embeddings
from rtree_engine.pictures._store.record import TRAITS

PHOTO_SIZE = (4000, 3000)
PHOTOS, HEIC_EVERY = 200, 10


def phone_photos() -> Path:
    """200 different 12-megapixel photos with dates, in a folder a year; every tenth is a HEIC."""
    return kept("phone-photos", write_phone_photos)


def fashion_files() -> Path:
    """Fashion-MNIST's 70,000 pictures, in a folder for each class."""
    images, labels = datasets.fashion_images(), datasets.fashion_labels()

    def write(folder: Path) -> None:
        for number, (pixels, label) in enumerate(zip(images, labels, strict=True)):
            (folder / str(label)).mkdir(exist_ok=True)
            Image.fromarray(pixels).save(folder / f"{label}/{number:05}.png", compress_level=0)

    return kept("fashion-files", write)


def kept(name: str, write: Callable[[Path], None]) -> Path:
    folder = datasets.cache_folder() / name
    if not folder.exists():
        unfinished = folder.with_suffix(".partial")
        unfinished.mkdir(parents=True, exist_ok=True)
        write(unfinished)
        unfinished.rename(folder)
    return folder


def write_phone_photos(folder: Path) -> None:
    """Patches of colour under a grain that makes the files a few megabytes, as a camera's are."""
    pillow_heif.register_heif_opener()
    width, height = PHOTO_SIZE
    rng = np.random.default_rng(0)
    grain = rng.integers(0, 40, (height // 2, width // 2, 1), np.uint8).repeat(2, 0).repeat(2, 1)
    for number in range(PHOTOS):
        rows = rng.integers(2, 12)
        patches = rng.normal(rng.uniform(40, 180, 3), 45, (rows, rows * 4 // 3, 3)).clip(0, 215)
        scene = Image.fromarray(patches.astype(np.uint8)).resize((width // 8, height // 8))
        pixels = np.asarray(scene.resize(PHOTO_SIZE, Image.Resampling.NEAREST)).clip(0, 215) + grain
        year, exif = 2016 + number // 25, Image.Exif()
        exif.update({Base.Make: "Synthetic", Base.Model: "Phone"})
        exif.get_ifd(IFD.Exif)[Base.DateTimeOriginal] = f"{year}:06:{1 + number % 25:02} 12:00:00"
        (folder / str(year)).mkdir(exist_ok=True)
        photo, stem = Image.fromarray(pixels), folder / f"{year}/IMG_{number:04}"
        if number % HEIC_EVERY:
            photo.save(f"{stem}.jpg", quality=85, exif=exif)
        else:
            quick = {"preset": "ultrafast"}
            photo.save(f"{stem}.heic", quality=40, exif=exif.tobytes(), enc_params=quick)


def corel_rows(index: Index, file: str) -> np.ndarray:
    """A stored array's row for each picture, in order of id. Corel's file names are unique."""
    folder = datasets.outside("embeddings")
    names = (folder / "corel5k-rows.txt").read_text().split()
    row_of = {name.rpartition("/")[2]: row for row, name in enumerate(names)}
    rows = [row_of[name.rpartition("/")[2]] for name in index.names(index.select())]
    return np.asarray(np.load(folder / file)[rows], np.float32)


def corel_with_default_model(scratch: Path) -> Index:
    """Corel-5K as `open` leaves it, but from stored embeddings, which take half an hour to make."""
    model, path = Model.named(DEFAULT_MODEL), scratch / "corel-default-model"
    index = Index.build(path, np.empty((0, 128)), metadata=fitted_record(0))
    caches = (DiskCache(scratch / name, 10**9) for name in ("descriptors", "thumbnails"))
    with closing(Stock(index, *caches)) as stock:
        reading, pending = Reading(None, None, None), Mix(APPEARANCE, encoder=Pending())
        sync = Sync(stock, [datasets.corel().folder.resolve()], reading, lambda: pending)
        sync.catch_up(sync.diff(None))
        vectors = datasets.normalised(corel_rows(index, "corel5k-siglip2.npy"))
        digests = TRAITS.load(index)["digest"].tolist()
        Embeddings(path, model).put(dict(zip(digests, vectors, strict=True)))
        Embedding(sync, model, reading, lambda *_: None).adopt()
    return index
