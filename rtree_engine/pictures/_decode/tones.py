"""Every pixel format, bit depth and colour space to 8-bit sRGB over white."""

import io
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

SRGB = ImageCms.createProfile("sRGB")
DISPLAY_GAMMA = 2.2

# Pillow rescales these PNG samples to 8 bits, but not the value that marks transparency.
KEY_SCALE = {"L;2": 85, "L;4": 17}


class Tones:
    """How one file's samples map to the screen. Make it before the image is loaded.

    The work has two steps so that the picture can be shrunk in between.
    """

    def __init__(self, image: Image.Image) -> None:
        tiles = getattr(image, "tile", None)
        self.png_layout = tiles[0].args if image.format == "PNG" and tiles else None
        self.profile = image.info.get("icc_profile")
        self.gamma = image.info.get("gamma") if "srgb" not in image.info else None

    def flatten(self, image: Image.Image) -> Image.Image:
        """Return the picture as L, RGB or CMYK, with nothing transparent left."""
        if image.mode.startswith(("I", "F")):
            image = narrow(image)
        elif image.mode == "LAB":
            self.profile = None
            return image.convert("RGB")
        elif "transparency" in image.info:
            self.rescale_key(image)
        mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
        if not image.has_transparency_data:
            return image if image.mode in (mode, "CMYK") else image.convert(mode)
        layer = image if image.mode == mode + "A" else image.convert(mode + "A")
        page = Image.new(mode, image.size, "white")
        page.paste(layer, mask=layer)
        return page

    def rescale_key(self, image: Image.Image) -> None:
        key = image.info["transparency"]
        if self.png_layout == "RGB;16B":
            image.info["transparency"] = tuple(sample >> 8 for sample in key)
        elif self.png_layout in KEY_SCALE and key * KEY_SCALE[self.png_layout] <= 255:
            image.info["transparency"] = key * KEY_SCALE[self.png_layout]

    def to_srgb(self, image: Image.Image) -> Image.Image:
        """Apply the embedded colour profile, or else a PNG's gamma, and return a new image."""
        if isinstance(self.profile, bytes) and (
            transform := from_profile(self.profile, image.mode)
        ):
            return transform.apply(image)
        image = image.convert("RGB")
        if self.gamma and abs(self.gamma * DISPLAY_GAMMA - 1) > 0.05:
            curve = np.linspace(0, 1, 256) ** (1 / (self.gamma * DISPLAY_GAMMA))
            return image.point(np.rint(255 * curve).astype(int).tolist() * 3)
        return image


@lru_cache(maxsize=16)
def from_profile(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform | None:
    """None if the profile is damaged or is for another kind of pixel: viewers ignore those."""
    try:
        return ImageCms.ImageCmsTransform(
            ImageCms.ImageCmsProfile(io.BytesIO(profile)),
            ImageCms.ImageCmsProfile(SRGB),
            mode,
            "RGB",
            flags=ImageCms.Flags.NOCACHE,  # its one-pixel cache is not safe between threads
        )
    except (OSError, ValueError, ImageCms.PyCMSError):
        return None


def narrow(image: Image.Image) -> Image.Image:
    """Scale 16-bit, 32-bit or floating-point grey to 8 bits, where Pillow would clip it."""
    samples = np.asarray(image)
    levels = np.nan_to_num(samples.astype(np.float32), copy=False, posinf=0, neginf=0)
    black, white = min(float(levels.min()), 0.0), float(levels.max())
    if image.mode == "F":
        white = max(white, 1.0)
    elif black == 0 and white <= 65535:
        # Instruments store 10 or 12 bits in 16; at full scale their pictures would look black.
        white = 65535 if white >= 4096 else 2 ** max(8, int(white).bit_length()) - 1
    scale = 255 / ((white - black) or 1)
    levels *= scale
    levels -= black * scale
    grey = np.rint(levels, out=levels).clip(0, 255, out=levels).astype(np.uint8)
    if "transparency" in image.info:
        grey[samples == image.info["transparency"]] = 255
    return Image.fromarray(grey)
