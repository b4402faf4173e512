"""Some cases of a comparison: each method to the same error, at its best step."""

import warnings

from reproduction.comparisons import outline, running
from reproduction.jobs import storage
from reproduction.jobs.job import Job, run


def main(job: Job) -> None:
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        comparison = outline.comparison_of(job)
        cases = outline.cases_in(comparison, job.wildcards.cases)
        record = running.compare(comparison, cases, job.threads)
    for name, frame in record.frames().items():
        storage.write_csv(getattr(job.output, name), frame)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        print(f"warning: {message}")
    storage.write_json(job.output.warnings, messages)


if __name__ == "__main__":
    run(main)
