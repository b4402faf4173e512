"""Execute the report's notebook and write it as one page."""

from pathlib import Path

from reproduction.jobs import storage
from reproduction.jobs.job import Job
from reproduction.present import notebooks


def main(job: Job) -> None:
    folder = Path(job.input.claims).absolute().parents[1]  # with a module's prefix, if any
    notebook = notebooks.execute(
        Path(job.input.notebook),
        FOLDER=str(folder),
        WORKFLOW=str(Path(job.input.notebook).absolute().parents[1]),
    )
    storage.write_text(job.output.page, notebooks.page(notebook, Path(job.input.template)))
