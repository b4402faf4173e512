"""Fail if a check failed. Apart from `check`, since Snakemake deletes a failed job's outputs."""

import json
from pathlib import Path

from ergomfg.files.atomic import atomic_write
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    records = json.loads(Path(job.input.verification).read_bytes())["checks"]
    if not all(record["passed"] for record in records):
        from reproduction import checks  # it loads the solver, which a passing run does not need

        failed = checks.failures(records)
        print(*failed, sep="\n")
        raise Failure(
            f"{len(failed)} of {len(records)} checks failed (see {job.input.verification}); "
            f"the first is {failed[0]}"
        )
    with atomic_write(job.output.verified) as temporary:
        temporary.write_text("Every check passed.\n")


if __name__ == "__main__":
    run(main)
