"""Execute the report's notebook and write it as one page."""

from pathlib import Path

from reproduction.jobs import storage
from reproduction.jobs.job import Job, run
from reproduction.jobs.paths import ROOT
from reproduction.present import notebooks


def main(job: Job) -> None:
    folder = Path(job.input.claims).absolute().parents[1]  # with a module's prefix, if any
    notebook = notebooks.execute(
        ROOT / "workflow/notebooks/report.py",
        FOLDER=str(folder),
        ADDED=job.params.added,
        COMPARISONS=job.params.comparisons,
    )
    page = notebooks.page(notebook, ROOT / "workflow/report/page.html")
    storage.write_text(job.output.page, page)


if __name__ == "__main__":
    run(main)
