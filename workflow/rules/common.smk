# The config, and what every rule is built from.

import json
import math
import re
import sys
from pathlib import Path

# Unlike workflow.basedir, this is still our own folder when another Snakefile uses us as a module.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
sys.path.insert(0, str(ROOT / "workflow"))

from reproduction.jobs import config as configuration
from reproduction.jobs import dependencies, game_files, resources as budget
from reproduction.experiments import methods, published
from reproduction.experiments.cases import cases
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import command
from reproduction.jobs.paths import expose_programs

IS_MODULE = Path(workflow.main_snakefile).resolve().parent != ROOT
ON_CLUSTER = workflow.non_local_exec or workflow.remote_exec

if not IS_MODULE:
    expose_programs()


def local_config():
    """With --directory, that folder's config/config.yaml. A module's host keeps its own to itself."""
    file = Path("config/config.yaml")
    return configuration.read(file) if file.exists() and not IS_MODULE else {}


try:
    config = configuration.load(local_config(), config)
    GAMES = game_files.discover(config["games"], ON_CLUSTER)
except Failure as failure:
    print(f"error in the configuration: {failure}", file=sys.stderr)
    sys.exit(2)

ENVIRONMENT = str(ROOT / "environment.yml")
# The shell command of every rule. It runs main(job) of input.script.
RUN_SCRIPT = "{params.command} {params.settings:q} {log:q}"

NODES = config["grid"] ** 2
METHODS = {methods.slug(name): name for name in config["methods"]}
CASES = cases(config)
STARTS = len(config["first_order"]["radii"]) * len(config["first_order"]["seeds"])
START_KEYS = expand(
    "first_order.{key}", key=["radii", "seeds", "direction", "tolerance", "max_iterations"]
)
# The settings that define the second-order games, and the paper's rule for stopping on them.
CASE_KEYS = [
    "grid",
    *expand("second_order.{key}", key=["potential", "alpha", "epsilons", "viscosities"]),
]
RULE_KEYS = ["second_order.tolerance", "second_order.max_iterations"]


def script_inputs(name):
    """Inputs for scripts/NAME.py: the script, and all the code that it reaches."""
    path = ROOT / "scripts" / f"{name}.py"
    return {"script": path, "code": dependencies.code_behind(path)}


def selected(*keys, only=None):
    """These settings as JSON, with `only` some methods. A rule reruns when they change."""
    selection = configuration.select(config, *keys)
    if only is not None:
        selection["methods"] = {name: config["methods"][name] for name in only}
    return json.dumps(selection)


def settings(*keys, only=None):
    """`selected` as a function, so that Snakemake does not take its braces for wildcards."""
    return lambda wildcards: selected(*keys, only=only)


def method_files(names):
    return methods.files(config["methods"][name] for name in names)


def names_of(source):
    return [name for name in config["methods"] if config["methods"][name] == source]


def solution_files(experiment, names=(None,)):
    folder = f"results/{experiment}/solutions"
    return [f"{folder}/{case.file_name(name)}" for name in names for case in CASES]


def search_results(names):
    return [f"results/step_search/{methods.slug(name)}/runs.csv" for name in names]


def without_preset_step():
    return [
        name
        for name in config["methods"]
        if not all(published.preset_step(config, name, *case) for case in CASES)
    ]


def timed_threads():
    """Locally all cores, so that no other job runs. A cluster gives the job a whole node instead."""
    if ON_CLUSTER:
        return config["timing"]["threads"]
    return workflow.resource_settings.cores or 1  # a dry run or --unlock may give no --cores


def captioned(path, caption, category, **labels):
    """An output for `snakemake --report`, with the caption workflow/report/CAPTION.rst."""
    return report(path, caption=f"../report/{caption}.rst", category=category, labels=labels)


def study(path, caption, category, name):
    return captioned(f"results/{path}.csv", caption, category, table=name)


def table_file(name, caption):
    return study(f"tables/{name}", caption, "Tables", name)


def table_layouts(*names):
    return expand("results/tables/{name}.{format}", name=names, format=["md", "tex"])


def figure_files(name):
    return [captioned(f"figures/{name}.png", name, "Figures", figure=name), f"figures/{name}.pdf"]


def game_outline(wildcards):
    return game_files.outline(GAMES[wildcards.name])


def game_inputs(wildcards):
    return {"game": GAMES[wildcards.name], "data": game_outline(wildcards).data}


def case_files(wildcards):
    count = len(game_outline(wildcards).shapes)
    return [f"results/games/{wildcards.name}/case-{k + 1}.npz" for k in range(count)]


def case_shape(wildcards):
    return game_outline(wildcards).shapes[int(wildcards.case) - 1]


def game_nodes(wildcards):
    return max(map(math.prod, game_outline(wildcards).shapes))
