"""For the rules of workflow/rules/released.smk: run_script.py SCRIPT FILES SETTINGS LOG."""

import json
import runpy
import sys
from types import SimpleNamespace

from reproduction.jobs.job import Job, execute
from reproduction.jobs.paths import ROOT

if __name__ == "__main__":
    script, files, settings, log = sys.argv[1:]
    sys.path.append(str(ROOT))
    fields = json.loads(files)
    names = {key: SimpleNamespace(**fields[key]) for key in ("input", "output", "wildcards")}
    job = Job(**names, threads=fields["threads"], config=json.loads(settings))
    execute(lambda job: runpy.run_path(script)["main"](job), job, fields.get("written", []), log)
