"""A picture as a model expects it, by the settings of transformers or of OpenCLIP."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtree_engine.pictures._pixels.planes import Floats, Numbers

if TYPE_CHECKING:
    from PIL.Image import Image

FILTERS = ("nearest", "lanczos", "bilinear", "bicubic", "box", "hamming")  # by Pillow's numbers
MAX_SIDE = 2048
MAX_ASPECT = 16  # a thinner strip loses its ends before it is enlarged

# What transformers takes for a setting that the file leaves out, by the processor's name.
SQUARE = {"size": 224, "resample": 2, "image_mean": 0.5, "image_std": 0.5}
CROPPED = {
    "size": 224,
    "default_to_square": False,
    "do_center_crop": True,
    "crop_size": 224,
    "resample": 3,
    "image_mean": (0.48145466, 0.4578275, 0.40821073),
    "image_std": (0.26862954, 0.26130258, 0.27577711),
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "siglip": {**SQUARE, "resample": 3},
    "dinov3": {**SQUARE, "image_mean": (0.485, 0.456, 0.406), "image_std": (0.229, 0.224, 0.225)},
    "vit": SQUARE,
    "clip": CROPPED,
    "bit": CROPPED,
}


class Preprocessing(NamedTuple):
    """Sizes are (width, height)."""

    size: tuple[int, int] | int  # to squeeze to, or the length of the shorter side
    crop: tuple[int, int] | None
    filter: int
    scale: Numbers  # for each of red, green and blue
    shift: Numbers

    @property
    def side(self) -> int:
        return int(np.max(self.size))

    def apply(self, image: "Image") -> Floats:
        """The array of shape (1, 3, height, width)."""
        if isinstance(self.size, int):
            image = middle(image, [min(side, MAX_ASPECT * min(image.size)) for side in image.size])
            width, height = (self.size * side // min(image.size) for side in image.size)
        else:
            width, height = self.size
        kept = middle(image.resize((width, height), self.filter), self.crop or (width, height))
        pixels = np.asarray(kept, np.float32) * self.scale + self.shift
        return np.ascontiguousarray(pixels.transpose(2, 0, 1)[None])


def middle(image: "Image", size: Sequence[int]) -> "Image":
    left, top = (image.width - size[0]) // 2, (image.height - size[1]) // 2
    return image.crop((left, top, left + size[0], top + size[1]))


def preprocessing_of(settings: dict[str, Any], file: object) -> Preprocessing:
    try:
        fields = settings.get("image_processor", settings)
        found = from_transformers(as_transformers(fields) if "mean" in fields else fields)
        if not 1 <= np.min(found.size) <= found.side <= MAX_SIDE:
            raise ValueError(f"sides must be from 1 to {MAX_SIDE:,} pixels")
        if found.crop and np.greater(found.crop, found.size).any():
            raise ValueError("the crop is larger than the picture")
    except KeyError as error:
        raise ValueError(f"cannot follow {file}: it gives no {error}") from error
    except (TypeError, ValueError, AttributeError, FloatingPointError) as error:
        raise ValueError(f"cannot follow {file}: {error}") from error
    return found


def as_transformers(open_clip: dict[str, Any]) -> dict[str, Any]:
    mode = open_clip.get("resize_mode", "shortest")
    if mode not in ("shortest", "squash"):
        raise ValueError(f"the resize_mode {mode!r} is not supported")
    return {
        "size": open_clip["size"] if mode == "squash" else max(pair(open_clip["size"])),
        "default_to_square": mode == "squash",
        "do_center_crop": True,
        "crop_size": open_clip["size"],
        "resample": FILTERS.index(open_clip.get("interpolation", "bicubic")),
        "image_mean": open_clip["mean"],
        "image_std": open_clip["std"],
    }


def from_transformers(given: dict[str, Any]) -> Preprocessing:
    kind = given.get("image_processor_type") or given.get("feature_extractor_type") or ""
    defaults = next((each for name, each in DEFAULTS.items() if kind.lower().startswith(name)), {})
    fields = defaults | {name: value for name, value in given.items() if value is not None}
    for name in ("crop_pct", "do_pad", "max_num_patches", "do_flip_channel_order"):
        if fields.get(name):
            raise ValueError(f"{name} is not supported")

    size = fields["size"]
    if isinstance(size, dict) and size.get("shortest_edge"):
        size = int(size["shortest_edge"])
    elif not isinstance(size, int) or fields.get("default_to_square", True):
        size = pair(size)
    crop = pair(fields["crop_size"]) if fields.get("do_center_crop") else None
    factor = fields.get("rescale_factor", 1 / 255) if fields.get("do_rescale", True) else 1
    normalised = fields.get("do_normalize", True)
    mean, deviation = (
        np.full(3, fields[name] if normalised else plain, np.float32)
        for name, plain in (("image_mean", 0), ("image_std", 1))
    )
    with np.errstate(all="raise"):
        scale, shift = factor / deviation, -mean / deviation
    return Preprocessing(size, crop, int(fields.get("resample", 3)), scale, shift)


def pair(size: Any) -> tuple[int, int]:
    if isinstance(size, dict):
        size = size["height"], size["width"]
    height, width = np.broadcast_to(size, 2).tolist()
    return int(width), int(height)
