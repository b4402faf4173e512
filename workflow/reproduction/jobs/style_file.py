"""Read the Matplotlib style file of `figures.style`, without passing over what is wrong in it."""

import logging
from logging.handlers import BufferingHandler
from typing import Any

import matplotlib as mpl

from ergomfg.messages import one_line
from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import locate


def read_style(path: str) -> dict[Any, Any]:
    file = locate(path)
    if not file.is_file():
        raise Failure(f"figures.style: there is no file {path!r}")
    complaints = BufferingHandler(capacity=10**6)  # Matplotlib only logs a bad line, and skips it
    complaints.setLevel(logging.WARNING)
    logger = logging.getLogger("matplotlib")
    logger.addHandler(complaints)
    try:
        style = mpl.rc_params_from_file(file, use_default_template=False)
    except (OSError, ValueError) as error:
        raise Failure(one_line(f"figures.style: cannot read {path}: {error}")) from None
    finally:
        logger.removeHandler(complaints)
    for complaint in complaints.buffer:
        raise Failure(f"figures.style: {complaint.getMessage().strip().splitlines()[0]}")
    if style.get("text.usetex"):
        raise Failure(
            f"figures.style: {path} sets text.usetex, but labels and names are plain text. "
            "Name a font instead, as in `font.family: STIXGeneral`"
        )
    return dict(style)
