"""The `figures` setting, and the looks of methods."""

import io
import re
import warnings
from types import SimpleNamespace

import matplotlib as mpl
import pytest
from PIL import Image
from workflow_project import code_blocks, edited, write_files

from reproduction.jobs import config
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job
from reproduction.present import style


@pytest.fixture(autouse=True)
def usual_style():
    with mpl.rc_context():
        yield
        style.use()


def draw(narrow):
    figure, axes = style.panels(1, 6, 2.0, narrow)
    axes[0, 0].plot([1, 2], [1e-9, 1e4])
    axes[0, 0].set_ylabel("error ‖xₙ − x*‖, γ")
    style.log_scale(axes[0, 0])
    return figure


def pdf_width(path):
    return float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", path.read_bytes())[1]) / 72


@pytest.mark.parametrize("width", [3.35, 4.8, 9])
def test_the_width_asked_for_is_the_width_made(tmp_path, width):
    write_files(tmp_path, {"a.mplstyle": "savefig.bbox: tight\npdf.fonttype: 3\nsavefig.dpi: 100"})
    files = [tmp_path / f"a.{kind}" for kind in ("png", "pdf", "svg", "eps", "tiff")]
    output = SimpleNamespace(figure=files, narrow=tmp_path / "narrow.png")
    figures = {"style": str(tmp_path / "a.mplstyle"), "width": width}
    style.save_both(draw, Job(None, output, None, 1, {"figures": figures}))
    png, pdf, svg, eps, tiff = files
    assert Image.open(png).width == Image.open(tiff).width == round(100 * width)
    assert pdf_width(pdf) == pytest.approx(width)
    assert f'width="{72 * width:g}pt"' in svg.read_text()
    assert b"/FontType 42" in eps.read_bytes()
    assert b"/FontFile2" in pdf.read_bytes() and b"/Type3" not in pdf.read_bytes()
    assert Image.open(output.narrow).width == 100 * style.NARROW_WIDTH


@pytest.mark.parametrize("family", ["STIXGeneral", "serif", "DejaVu Sans Mono"])
def test_exponents_and_symbols_are_drawn_in_any_font(tmp_path, family, caplog):
    write_files(tmp_path, {"a.mplstyle": f"font.family: {family}"})
    style.use({"style": str(tmp_path / "a.mplstyle")})
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph
        draw(False).savefig(io.BytesIO(), format="png", dpi=30)
    assert not caplog.records


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("font.famly: serif", "font.famly"),
        ("font.size: big", "font.size"),
        ("text.usetex: true", "usetex"),
        (None, "there is no file"),
    ],
)
def test_a_bad_style_file_is_refused_before_any_job(tmp_path, text, message):
    if text:
        write_files(tmp_path, {"a.mplstyle": text})
    with pytest.raises(Failure, match=message) as failure:
        config.load({"figures": {"style": str(tmp_path / "a.mplstyle")}})
    assert "\n" not in str(failure.value)


def test_a_font_that_is_not_installed_is_not_silently_replaced(tmp_path):
    write_files(tmp_path, {"a.mplstyle": "font.family: Nowhere Roman"})
    with pytest.raises(Failure, match="Nowhere Roman"):
        style.use({"style": str(tmp_path / "a.mplstyle")})


def test_a_method_keeps_its_look_whatever_the_others():
    names = ["CP", "DR", "DFB0", "DFB1", "Line search", "Mine", "Relaxed"]
    looks = style.of_methods(names)
    assert style.of_methods(names[:1:-1]) == {name: looks[name] for name in names[2:]}
    assert style.of_methods(["Mine"])["Mine"] == looks["Mine"]
    many = style.of_methods([*names, "dfb1", *(f"method {k}" for k in range(30))])
    assert len({(look["color"], look["marker"]) for look in many.values()}) == len(many)


def test_the_manuals_journal_style_redraws_the_figures_and_nothing_else(finished, tmp_path):
    project = finished.copy(tmp_path / "a copy")
    settings, text = code_blocks("configuration.md", "Figures for a journal")
    write_files(project.work, {"journal.mplstyle": text})
    with (project.work / "config/config.yaml").open("a") as local:
        local.write(settings)
    pending = project.pending()
    assert {"figure1", "figure_timing"} <= pending
    assert not {"first_order", "second_order", "tables", "solve_game"} & pending
    result = project.quick("figure1")
    assert result.returncode == 0, result.stdout
    assert pdf_width(project.work / "figures/figure1.pdf") == pytest.approx(4.8)
    assert b"STIXGeneral" in (project.work / "figures/figure1.pdf").read_bytes()
    assert (project.work / "figures/figure1.eps").exists()
    assert not (project.work / "logs/figure1.log").read_text()
    with edited(project.work / "journal.mplstyle"):
        assert project.pending("figure1") == {"figure1"}


def test_the_reports_kernel_gives_no_warning(finished):
    assert "encryption" not in (finished.work / "logs/report.log").read_text()
