"""Fields from pictures. A picture covers the domain, with the largest y at its top."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.grids.transfer import average
from ergomfg.messages import grid_text, joined, shown
from ergomfg.readers.reading import Array

MAX_PIXELS = 2**26
SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF|BM[^\0]*\0")

# A plain name stands for a range of hues, in degrees, since no two programs agree on "green".
_HUES = {
    **{"red": (-20, 15), "orange": (15, 45), "yellow": (45, 70), "green": (70, 165)},
    **{"cyan": (165, 195), "blue": (190, 255), "purple": (255, 310), "magenta": (290, 340)},
}
_TINTED, _VIVID = 0.15, 0.35  # chroma: above the noise of JPEG, and above that of a pale floor
_NEAR = 0.3  # a distance in the RGB cube, which allows for JPEG's blurring of colours
_SATURATED = 0.45  # chroma over the brightest channel: dark shades are above it, and tints below
_BLUR = 4  # pixels, over which smoothing and JPEG spread the edge of paint
_OFF_HUE, _OFF_HUE_IF_DARK = 9, 20  # degrees beyond a range. Pure yellow is 10 from green's
_MOST_PIXELS_BY_HAND = 128**2  # in a picture so small, a door may be a single pixel
_BACKGROUND = 0.25  # of a picture: a tint that covers more is the floor
_BITS, _PHOTOMETRIC = 258, 262  # tags of TIFF


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels as they look on white paper, with x along the first axis."""

    darkness: Array  # from 0 for white or transparent to 1 for black
    rgb: Any = None  # bytes, with the channel first; None if it is grey

    @classmethod
    def read(cls, path: Path) -> Picture:
        from PIL import Image, ImageOps, TiffImagePlugin

        too_large = InvalidInput(f"the picture exceeds the limit of {MAX_PIXELS:,} pixels")
        # Pillow knows 16 bits with white as zero in one byte order only.
        TiffImagePlugin.OPEN_INFO.setdefault((b"MM", 0, (1,), 1, (16,), ()), ("I;16B", "I;16B"))
        with (
            path.open("rb") as stream,  # given a path, Pillow garbles a TIFF that is turned
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
        ):
            try:
                file = Image.open(stream, formats=["PNG", "JPEG", "GIF", "TIFF", "BMP", "WEBP"])
            except Image.DecompressionBombError:
                raise too_large from None
            if file.width * file.height > MAX_PIXELS:
                raise too_large
            if getattr(file, "is_animated", False) and file.format != "MPO":  # that has a preview
                raise InvalidInput("the picture has several frames; keep one")
            file.load()
            image: Any = ImageOps.exif_transpose(file)
        image = image.transpose(Image.Transpose.ROTATE_270)
        if image.mode[0] in "IF":  # converting these would clip them to 8 bits
            return cls(_deep_darkness(image, getattr(file, "tag_v2", {})))
        image = image.convert("RGBA")
        grey, opacity = np.moveaxis(np.asarray(image.convert("LA")), -1, 0)
        seen = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
        rgb = np.array(seen.split()[:3])
        return cls((255 - grey) / 255 * (opacity / 255), rgb if (rgb != rgb[0]).any() else None)

    def marked(self, colour: str | None) -> Mask:
        """The pixels of a colour, or else the dark ones."""
        mask = self.darkness > 0.5 if colour is None else self._painted(colour)
        if not mask.any():
            lack = "darker than mid-grey" if colour is None else shown(colour)
            found = joined(names) if (names := self.colours(least=_TINTED)) else "shades of grey"
            raise InvalidInput(f"no pixel is {lack}; as its colour, the picture offers {found}")
        return mask

    def nearly(self, colour: str, taken: Mask) -> Mask:
        """Patches that a viewer might call this colour, away from the pixels that are `taken`."""
        from scipy.ndimage import binary_opening, maximum_filter

        hues = _hues_of(colour)
        if self.rgb is None or hues is None:
            return np.zeros_like(taken)
        chroma = np.ptp(self.rgb, axis=0) / np.float32(255)
        mask = (chroma > _TINTED) & ~taken
        if not mask.any():
            return mask
        low, high = hues
        if colour not in _HUES:  # a code is near to all that shares its plain name
            named = [ends for ends in _HUES.values() if _between(np.mean(hues), *ends)]
            low, high = named[0] if named else hues
        margin = np.where(self.darkness[mask] > 0.5, _OFF_HUE_IF_DARK, _OFF_HUE)
        mask[mask] = _between(_hue(self.rgb[:, mask]), low - margin, high + margin)
        if mask.mean() > _BACKGROUND:
            mask &= chroma > _SATURATED * self.rgb.max(axis=0) / 255
        if mask.size <= _MOST_PIXELS_BY_HAND:
            return mask & ~maximum_filter(taken, 3)
        mask &= ~maximum_filter(taken, 2 * _BLUR + 1)
        return binary_opening(mask, np.ones((3, 3)))  # without smoothed lines and specks of JPEG

    def colours(self, among: Any = True, least: float = _VIVID) -> list[str]:
        """The names of the colours of some pixels, if their chroma is high enough."""
        if self.rgb is None:
            return []
        hues = _hue(self.rgb[:, among & (np.ptp(self.rgb, axis=0) > 255 * least)])
        return [name for name, ends in _HUES.items() if _between(hues, *ends).any()]

    def is_painted(self, pixels: Mask) -> bool:
        """Whether some of these pixels are vivid, while most are grey or black."""
        if not self.colours(pixels):
            return False
        return bool(np.median(np.ptp(self.rgb[:, pixels], axis=0)) < 255 * _TINTED)

    def only(self, colour: str) -> Picture:
        """With black for a colour, grey for its smoothed thin lines, and white for the rest."""
        marked = self.marked(colour)
        rgb = 1 - self.darkness[None] if self.rgb is None else self.rgb / np.float32(255)
        paint = np.median(rgb[:, marked], axis=1)[:, None, None]

        def share(axis: int, shift: int) -> Array:
            """Of the paint, in each pixel that mixes it with the floor on one side."""
            floor = np.roll(rgb, shift, axis)
            ink, full = rgb - floor, paint - floor
            part = (ink * full).sum(axis=0) / np.maximum((full**2).sum(axis=0), _NEAR**2)
            return part.clip(0, 1) * (np.abs(ink - part * full).max(axis=0) < _TINTED / 2)

        lines = [np.minimum(share(axis, 3), share(axis, -3)) for axis in (1, 2)]
        return Picture(np.max([marked, *lines], axis=0))

    def without(self, paint: Mask) -> Picture:
        """With white for some paint, and for its smoothed edge, but not for walls beside it."""
        from scipy.ndimage import label, maximum_filter, median

        patches, count = label(paint)
        shades = np.zeros(count + 1, np.float32)  # patches may differ in it
        shades[1:] = median(self.darkness[paint], patches[paint], np.arange(1, count + 1))
        shade = maximum_filter(shades[patches], 5)
        edge = maximum_filter(paint, 5) & (self.darkness < shade + 0.4 * (1 - shade))
        if self.rgb is not None:
            edge[edge] = np.ptp(self.rgb[:, edge], axis=0) > 255 * _TINTED / 2
        return Picture(np.where(paint | edge, 0, self.darkness), self.rgb)

    @cached_property
    def faint(self) -> tuple[Mask, Mask]:
        """The grey pixels of thin lines that were dark until smoothed, and doubtful paler ones.

        Smoothing spreads the ink of a line, but keeps its sum across the line.
        """
        from scipy.ndimage import grey_opening, maximum_filter

        darkness = self.darkness.astype(np.float32)
        lines = np.zeros(darkness.shape, bool)
        pale = darkness > max(0.4, float(np.median(darkness)) + 0.2)  # such as walls of mid-grey
        for axis, window in enumerate([(7, 1), (1, 7)]):
            excess = darkness - grey_opening(darkness, window)  # over the floor on either side
            before, after = np.roll(excess, 1, axis), np.roll(excess, -1, axis)
            crest, ink = (excess >= before) & (excess >= after), before + excess + after
            lines |= crest & (excess > 0.3) & (ink > 0.6)
            pale |= crest & (excess > 0.15) & (ink > 0.3)
        dark = self.darkness > 0.5
        lines = maximum_filter(lines & ~dark, 3) & (darkness > 0.2) & ~dark  # to join at corners
        return lines, pale & ~maximum_filter(dark | lines, 5)

    def offsets(self, mesh: Mesh) -> tuple[int, ...]:
        """For each axis, the half cells from the picture's edge to the first node.

        On a periodic axis that node is on the edge, unless there is one pixel for each node.
        """
        if len(mesh.shape) != 2:
            raise InvalidInput(f"a picture is 2-D but the grid is {len(mesh.shape)}-D")
        axes = zip(mesh.periodic, mesh.shape, self.darkness.shape, strict=True)
        return tuple(int(not periodic or count == size) for periodic, count, size in axes)

    def cell_means(self, pixels: Any, mesh: Mesh) -> Array:
        """The mean over the cell around each node, with a pixel that is cut shared by area."""
        return average(1.0 * pixels, mesh, [(1 - offset) / 2 for offset in self.offsets(mesh)])

    def account(self, mesh: Mesh) -> str:
        width, height = self.darkness.shape
        stretch = mesh.lengths[0] / mesh.lengths[1] * height / width
        stretched = f", stretched {stretch:.3g} times along x" if abs(stretch - 1) > 0.02 else ""
        return f"{grid_text((width, height))} pixels, with x to the right and y up{stretched}"

    def _painted(self, colour: str) -> Mask:
        rgb = self.rgb if self.rgb is not None else 255 * (1 - self.darkness[None])
        hues = _hues_of(colour)
        mask = np.ones(self.darkness.shape, bool)
        if colour not in _HUES:
            wanted = np.array(checked_colour(colour), np.float32)[:, None, None]
            mask = np.linalg.norm(rgb - wanted, axis=0) < 255 * _NEAR
        if hues is None:
            return mask & (np.abs(rgb - wanted).max(axis=0) < 255 * _TINTED)
        chroma = np.ptp(rgb, axis=0) / np.float32(255)
        mask &= chroma > _TINTED / 2
        if mask.any():
            mask[mask] = _between(_hue(rgb[:, mask]), *hues)
        # At a smoothed edge, a pixel counts if the paint covers half of it.
        half = chroma.max(where=mask, initial=0) / 2
        bright = mask & (chroma > np.clip(half, _TINTED, _VIVID + 0.1))
        dark = mask & ~bright & (chroma > _SATURATED * rgb.max(axis=0) / 255)
        return bright | _own_patches(dark, chroma, bright)


def _own_patches(dark: Mask, chroma: Array, bright: Mask) -> Mask:
    """The dark paint of a hue, less that which is only the blurred edge of its bright paint."""
    if not dark.any():
        return dark
    from scipy.ndimage import binary_propagation, maximum_filter

    apart = dark & (chroma > _TINTED) & ~maximum_filter(bright, 2 * _BLUR + 1)
    patches = binary_propagation(apart, mask=dark)
    return patches & (chroma > maximum_filter(chroma * patches, 2 * _BLUR + 1) / 2)


def _hues_of(colour: str) -> tuple[float, float] | None:
    """The range of hues that a name or a code stands for. A grey has none."""
    if colour in _HUES:
        return _HUES[colour]
    wanted = np.array(checked_colour(colour))
    if np.ptp(wanted) < 255 * _TINTED:
        return None
    hue = float(_hue(wanted))
    return hue - 20, hue + 20


def checked_colour(colour: object) -> tuple[int, ...]:
    from PIL import ImageColor

    try:
        return ImageColor.getrgb(colour if isinstance(colour, str) else "")[:3]
    except ValueError:
        raise InvalidInput(
            f"colour must be a name such as green, or a code in quotes such as '#00b050', "
            f"not {shown(colour)}"
        ) from None


def _deep_darkness(image: Any, tags: Any) -> Array:
    """That of grey levels of more than 8 bits. Those of 32 bits are mostly fewer bits, widened."""
    levels = np.asarray(image)
    white = 1 if image.mode == "F" else 2 ** tags.get(_BITS, [16])[0] - 1
    if image.mode == "I":
        white = next(
            (top for top in (1, 255, min(white // 2, 65535)) if levels.max() <= top), white // 2
        )
    darkness = levels / white if tags.get(_PHOTOMETRIC) == 0 else 1 - levels / white
    if not (darkness.min() >= 0 and darkness.max() <= 1):
        raise InvalidInput("the picture holds numbers, not shades; save them as an array")
    darkness[levels == image.info.get("transparency")] = 0
    return darkness


def _hue(rgb: Any) -> Array:
    red, green, blue = rgb.astype(np.float32)
    return np.degrees(np.arctan2(3**0.5 * (green - blue), 2 * red - green - blue))


def _between(hues: Any, low: Any, high: Any) -> Mask:
    return (hues - low) % 360 < high - low
