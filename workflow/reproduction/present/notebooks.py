"""Execute a jupytext notebook, and make one self-contained page of its prose and outputs."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jinja2
import jupytext
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from markupsafe import Markup
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from reproduction.jobs.errors import Failure
from reproduction.present.markup import markdown

_START_SECONDS = 600  # a busy cluster's file system can be slow to import from
_LONGEST_FOLDER = 70  # the whole path of a socket may have only about 100 bytes


def execute(path: Path, **parameters: object) -> NotebookNode:
    """Run it in the working directory, with `parameters` set after the cell of that tag."""
    notebook = jupytext.read(path)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += "".join(f"\n{name} = {value!r}" for name, value in parameters.items())
    with tempfile.TemporaryDirectory(dir=_short_temporary_folder()) as private:
        kernel = AsyncKernelManager(
            kernel_name="python3",
            # With no folders to search, it is this interpreter, whatever the user has installed.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            # Sockets in a private folder, since other users of the machine could reach a port.
            transport="ipc",
            ip=f"{private}/kernel",
        )
        client = NotebookClient(notebook, km=kernel, startup_timeout=_START_SECONDS)
        # IPYTHONDIR keeps the user's start-up files out.
        variables = {"IPYTHONDIR": private, "PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            return client.execute(env=os.environ | variables, cleanup_kc=True)
        except CellExecutionError as error:
            print(error)
            raise Failure(f"{path.name} failed with {error.ename}: {error.evalue}") from None


def _short_temporary_folder() -> str:
    folder = tempfile.gettempdir()
    return folder if len(os.fsencode(folder)) <= _LONGEST_FOLDER else "/tmp"


def page(notebook: NotebookNode, template: Path) -> str:
    """The code is left out. The contents list the second-level headings."""
    sections: dict[str, Markup] = {}

    def anchored(heading: re.Match[str]) -> str:
        anchor = "-".join(re.findall(r"\w+", Markup(heading[1]).striptags().lower()))
        sections[anchor] = Markup(heading[1])
        return f'<h2 id="{anchor}">{heading[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", anchored, "\n".join(_pieces(notebook)))
    opening, heading, rest = body.partition("<h2 ")
    return jinja2.Template(template.read_text(encoding="utf-8"), autoescape=True).render(
        opening=Markup(opening), sections=sections, body=Markup(heading + rest)
    )


def _pieces(notebook: NotebookNode) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield markdown(cell.source)
        for output in cell.get("outputs", ()):
            if html := output.get("data", {}).get("text/html"):
                yield html
            elif output.output_type == "stream":  # such as a warning, which belongs in the log
                print(output.text, end="")
            else:
                raise Failure(f"a cell shows something other than HTML: {cell.source[:60]!r}")
