"""The tutorial, executed in a Jupyter kernel."""

import pytest

from reproduction.jobs.errors import Failure
from reproduction.jobs.paths import ROOT
from reproduction.present import notebooks


def test_the_tutorial_solves_plots_and_compares(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = notebooks.execute(ROOT / "workflow/notebooks/tutorial.py")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    shown = [output.data for output in outputs if "data" in output]

    assert printed.startswith("converged after")
    assert printed.splitlines()[-1].startswith("dfb1 ")  # the step that is too long
    assert sum("image/png" in data for data in shown) == 3
    (table,) = (data["text/plain"] for data in shown if "text/html" in data)
    rows = [line.split() for line in table.splitlines()[2:]]
    assert [row[:2] for row in rows] == [
        [method, "converged"] for method in ("auto", "cp", "dr", "dfb0", "dfb1")
    ]
    assert max(float(row[-1]) for row in rows) < 1e-6
    assert not list(tmp_path.iterdir())


def test_the_kernel_is_this_interpreter_and_a_failure_names_its_cause(tmp_path, monkeypatch):
    other = tmp_path / "kernels/python3"
    other.mkdir(parents=True)
    (other / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": ""}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    path = tmp_path / "broken.py"
    path.write_text('# %% tags=["parameters"]\nNAME = ""\n\n# %%\nraise ValueError(NAME)\n')
    with pytest.raises(Failure, match=r"""^broken\.py failed with ValueError: it's "odd"$"""):
        notebooks.execute(path, NAME="""it's "odd\"""")
