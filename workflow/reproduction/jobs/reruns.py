"""Two reasons to rerun a job that Snakemake lacks: a change to imported code, and no record."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from reproduction.jobs.dependencies import code_behind, digest_of_code

# Snakemake compares a job's params only if it has a record of every output, and otherwise takes the
# job as done. A setting that adds an output would thus go unnoticed. This input is always newer
# than the outputs, and never changes, so it reruns just the jobs whose records lack its checksum.
_NO_RECORD = ".snakemake/no-record-of-this-job"
_RUNNER = Path(__file__).resolve().with_name("job.py")


def track(rules: Iterable[Any], is_main_process: bool) -> None:
    """Add both to each rule whose script ends in `run(main)`."""
    for rule in rules:
        script = script_of(rule)
        if script and _RUNNER in code_behind(script) and not rule.params.get("code"):
            # As inputs, the files would tie the results to the place of the folder.
            rule.set_params(code=digest_of_code(script))
            rule.input_modifier = rule.input_modifier or rule.output_modifier  # unset with no input
            rule.set_input(no_record=_NO_RECORD)
            if is_main_process:
                marker = Path(rule.input.no_record)  # with a module's prefix, if any
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()


def script_of(rule: Any) -> Path | None:
    path = Path(str(rule.basedir), str(rule.script))
    return path.resolve() if path.suffix == ".py" and path.is_file() else None
