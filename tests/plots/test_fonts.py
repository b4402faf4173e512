import warnings
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ergomfg
from ergomfg.plots import plot_solution, plot_sweep

CHINESE, JAPANESE = "平均场博弈", "ゲーム"


@pytest.fixture(scope="module")
def solution():
    return ergomfg.load(Path(__file__).parents[1] / "files/format-1.npz")


@pytest.fixture(autouse=True)
def system_fonts(monkeypatch):
    """A machine with only Matplotlib's fonts, and the files that a test adds to this list."""
    files, manager = [], font_manager.fontManager
    own = [font for font in manager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    yield files
    manager._findfont_cached.cache_clear()


def font_of_squares(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in [(0, 900), (900, 900), (900, 0)]:
        pen.lineTo(corner)
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()}
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "square"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=900, descent=0)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


@pytest.mark.filterwarnings("error")
def test_a_title_is_drawn_in_newly_installed_fonts_that_have_it(solution, system_fonts, tmp_path):
    (tmp_path / "Damaged.ttf").write_text("not a font")
    system_fonts += [
        str(tmp_path / "Damaged.ttf"),
        font_of_squares(tmp_path / "Han.ttf", CHINESE),
        font_of_squares(tmp_path / "Kana.ttf", JAPANESE),
    ]
    figure = plot_solution(solution, tmp_path / "out.pdf", CHINESE + JAPANESE)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, bottom, right, top = map(int, figure.texts[0].get_window_extent().extents)
    pixels = np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right, 0]
    assert (pixels < 128).mean(axis=1).max() > 0.95
    assert (pixels < 128).mean() > 0.6


def test_one_warning_names_what_no_font_has(solution, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plot_sweep([solution] * 2, ["ν = 1", JAPANESE], tmp_path / "out.png", CHINESE)
    (warning,) = caught
    assert set(CHINESE + JAPANESE) <= set(str(warning.message))
    assert "ν" not in str(warning.message)


def test_a_long_title_of_wide_characters_stays_on_the_page(solution, system_fonts, tmp_path):
    system_fonts.append(font_of_squares(tmp_path / "Han.ttf", CHINESE))
    figure = plot_solution(solution, title=CHINESE * 30)
    assert figure.texts[0].get_window_extent().width < figure.bbox.width
