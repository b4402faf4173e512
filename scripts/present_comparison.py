"""The results, table and figure of a comparison, from those of its batches of cases."""

import json
import shutil
from functools import partial
from pathlib import Path

from reproduction.comparisons import figure, outline, stored, table
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run
from reproduction.present import style


def main(job: Job) -> None:
    warnings = [text for file in job.input.warnings for text in json.loads(Path(file).read_bytes())]
    finished = stored.assemble(
        job.wildcards.name,
        outline.comparison_of(job),
        storage.read_csv(*job.input.runs),
        storage.read_csv(*job.input.times),
        job.config["timing"],
        list(dict.fromkeys(warnings)),
    )
    stored.save(job.output.finished, finished)
    storage.write_csv(job.output.runs, finished.with_swept_values())
    for name in ("curves", "search"):
        rows = storage.read_csv(*getattr(job.input, name))
        storage.write_csv(getattr(job.output, name), rows.rename(columns={"algorithm": "method"}))

    layout = table.layout(finished)
    storage.write_text(job.output.markdown, layout.markdown())
    storage.write_text(job.output.latex, layout.latex())
    style.save_both(partial(figure.draw, finished, storage.read_csv(*job.input.curves)), job)

    batches = {Path(file).parent for file in job.input.runs}
    for earlier in set(Path(job.input.runs[0]).parents[1].glob("*/")) - batches:
        shutil.rmtree(earlier)


if __name__ == "__main__":
    run(main)
