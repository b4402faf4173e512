"""Fields from pictures. A picture covers the domain, with the largest y at its top."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.grids.mesh import Mask, Mesh
from ergomfg.messages import grid_text
from ergomfg.readers.reading import Array

MAX_PIXELS = 2**26
SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*", b"RIFF")


def read_darkness(path: Path) -> Array:
    """From 0 for white or transparent to 1 for black, with x along the first axis."""
    from PIL import Image, ImageOps

    too_large = InvalidInput(f"the picture exceeds the limit of {MAX_PIXELS:,} pixels")
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            file = Image.open(path, formats=["PNG", "JPEG", "GIF", "TIFF", "BMP", "WEBP"])
    except Image.DecompressionBombError:
        raise too_large from None
    with file:
        if file.width * file.height > MAX_PIXELS:
            raise too_large
        if getattr(file, "is_animated", False) and file.format != "MPO":  # a photo and its preview
            raise InvalidInput("the picture has several frames; keep one")
        image: Any = ImageOps.exif_transpose(file)
        if image.mode[0] in "IF":  # converting these would clip them to 8 bits
            levels = np.asarray(image)
            darkness = 1 - levels / (1 if image.mode == "F" else 2**16 - 1)
            if not (darkness.min() >= 0 and darkness.max() <= 1):
                raise InvalidInput("the picture holds numbers, not shades; save them as an array")
            darkness[levels == image.info.get("transparency")] = 0
        else:
            grey, opacity = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")), -1, 0)
            darkness = (255 - grey) / 255 * (opacity / 255)
    return darkness[::-1].T


def resampled(
    darkness: Array, mesh: Mesh, role: str, ends: tuple[float, float] | None, source: object
) -> tuple[Any, str]:
    """The values at the nodes, and an account. `ends` are the values of white and black."""
    if len(mesh.shape) != 2:
        raise InvalidInput(f"a picture is 2-D but the grid is {len(mesh.shape)}-D")
    values: Any
    if role in ("obstacles", "exits"):
        dark = darkness > 0.5
        if ends is not None:
            raise InvalidInput(f"range does not apply to {role}, which are the dark pixels")
        if not dark.any():
            raise InvalidInput(f"no pixel is darker than mid-grey, so there are no {role}")
        if role == "exits":
            values, added = cell_means(dark.astype(float), mesh.shape) > 0, 0
        else:
            values, added = blocked_cells(dark, mesh, source)
        rule = f"{np.count_nonzero(values):,} nodes are dark"
        rule += f", {added:,} of them to keep thin walls shut" if added else ""
    else:
        white, black = ends or (0.0, 1.0)
        values = white + (black - white) * cell_means(darkness, mesh.shape)
        rule = f"white is {white:g} and black is {black:g}"
    stretch = mesh.lengths[0] / mesh.lengths[1] * darkness.shape[1] / darkness.shape[0]
    stretched = f", stretched {stretch:.3g} times along x" if abs(stretch - 1) > 0.02 else ""
    pixels = grid_text(darkness.shape)
    return values, f"{pixels} pixels, with x to the right and y up{stretched}; {rule}"


def cell_means(pixels: Array, shape: tuple[int, ...]) -> Array:
    """The mean over each cell, with a pixel that is cut shared by area."""
    from scipy.sparse import csr_array

    for count in shape:  # each pass resamples the first axis and moves it to the end
        size = len(pixels)
        cuts = np.union1d(np.arange(size + 1) * count, np.arange(count + 1) * size)
        shares = csr_array((np.diff(cuts) / size, (cuts[:-1] // size, cuts[:-1] // count)))
        pixels = (shares @ pixels).T
    return pixels


def blocked_cells(dark: Mask, mesh: Mesh, source: object) -> tuple[Mask, int]:
    """Block each cell whose centre is dark, and more to keep thin walls shut: also their count."""
    from scipy.ndimage import label

    # The walls of the box are one more dark shape, which those that touch it join.
    frame = [(0, 0) if periodic else (1, 1) for periodic in mesh.periodic]
    framed, count = label(np.pad(dark, frame, constant_values=True), np.ones((3, 3)))
    box = 0 if all(mesh.periodic) else framed[0, 0]
    shapes = framed[
        tuple(slice(a, size + a) for (a, _), size in zip(frame, dark.shape, strict=True))
    ]
    centres = [
        (2 * np.arange(n) + 1) * size // (2 * n)
        for n, size in zip(mesh.shape, dark.shape, strict=True)
    ]
    cells = shapes[np.ix_(*centres)]  # the number of the shape that blocks each cell, or 0
    before = np.count_nonzero(cells)
    _shut_links(cells, shapes[:, centres[1]], centres[0], mesh.periodic[0])
    _shut_links(cells.T, shapes[centres[0]].T, centres[1], mesh.periodic[1])

    def warn(fault: str, node: Any) -> None:
        warnings.warn(
            f"{source}: on {grid_text(mesh.shape)} nodes, {fault} near {mesh.place(node)}; "
            "refine the grid to keep it",
            stacklevel=2,
        )

    if (lost := np.setdiff1d(np.arange(1, count + 1), [box, *np.unique(cells)])).size:
        pixel = np.argwhere(shapes == lost[0])[0]
        warn(f"{lost.size} small obstacle(s) vanish, the first", pixel * mesh.shape // dark.shape)
    if (closed := _touching(np.pad(cells, frame, constant_values=box))).any():
        node = np.argwhere(closed)[0] - [first for first, _ in frame]
        warn("a narrow gap is closed", np.clip(node, 0, np.subtract(mesh.shape, 1)))
    return cells > 0, int(np.count_nonzero(cells) - before)


def _shut_links(cells: Any, lines: Any, centres: Any, periodic: bool) -> None:
    """Block the cell of a dark pixel that lies between the centres of two free cells."""
    pixel, line = np.nonzero(lines)
    count = len(centres)
    after = np.searchsorted(centres, pixel)
    inside = periodic | ((after > 0) & (after < count))
    crossed = inside & (cells[after - 1, line] == 0) & (cells[after % count, line] == 0)
    _, first = np.unique((after % count * lines.shape[1] + line)[crossed], return_index=True)
    pixel, line = pixel[crossed][first], line[crossed][first]
    cells[(2 * pixel + 1) * count // (2 * len(lines)), line] = lines[pixel, line]


def _touching(cells: Any) -> Mask:
    """The blocked cells that touch one of another shape."""
    from scipy.ndimage import maximum_filter

    return (cells > 0) & (maximum_filter(cells, 3, mode="constant") > cells)
