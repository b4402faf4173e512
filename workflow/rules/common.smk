# The config, and what every rule is built from.

import json
import math
import os
import re
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import available_cpu_count

# Unlike workflow.basedir, this is still our own folder when another Snakefile uses us as a module.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
# Scripts inherit these. The last serves where the library is not installed, as under conda.
sys.path.insert(0, str(ROOT / "workflow"))
sys.path += [str(ROOT), str(ROOT / "src")]

from reproduction.experiments import methods, published
from reproduction.experiments.cases import cases
from reproduction.jobs import config as configuration
from reproduction.jobs import dependencies, game_files, paths, reruns, watchdog
from reproduction.jobs import resources as budget
from reproduction.jobs.dependencies import digest
from reproduction.jobs.errors import Failure

IS_MODULE = Path(str(workflow.basedir)).resolve() != ROOT
ON_CLUSTER = workflow.non_local_exec or workflow.remote_exec

if not (IS_MODULE or workflow.deployment_settings.deployment_method):
    paths.expose_programs()
paths.name_interpreter_safely()
watchdog.hold_lock()


def overrides():
    """With --directory, that folder's config/config.yaml, then the command line's settings."""
    if IS_MODULE:  # the host keeps its files to itself
        return [config]
    local, given = Path("config/config.yaml"), workflow.config_settings
    return [
        configuration.read(local) if local.exists() else {},
        *configuration.from_command_line(given.configfiles, given.config, config),
    ]


try:
    config = configuration.load(*overrides())
except Failure as failure:
    print(f"error in the configuration: {failure}", file=sys.stderr)
    sys.exit(2)

ENVIRONMENT = str(ROOT / "environment.yml")
GAMES = game_files.discover(config["games"], ON_CLUSTER)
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
# What the checks and claims may read.
JUDGED_KEYS = [
    key for key in config if key not in ("turnpike", "games", "comparisons", "figures", "benchmark")
]
# A timed job waits until all cores are free, so the timed jobs should follow one another at once.
TIMED_PRIORITY = 5
# The rules that `add_to_report` was given.
ADDED = []


def add_to_report(rule):
    """Have the report show a rule's tables and pictures, and its script's checks and claims."""
    ADDED.append(rule)


def added_outputs(wildcards):
    return [file for added in ADDED for file in added.output]


def added_scripts(wildcards):
    """Each with a digest of its code. The paths are relative, so that the folder can move."""
    files = [Path(str(added.rule.basedir), str(added.rule.script)).resolve() for added in ADDED]
    scripts = [file for file in files if file.suffix == ".py" and file.is_file()]
    return {os.path.relpath(file, ROOT): dependencies.digest_of_code(file) for file in scripts}


def added_sections(wildcards):
    return [(a.rule.name, a.rule.docstring or "", list(map(str, a.output))) for a in ADDED]


def rerun_what_has_changed(results):
    """Tell the jobs where to keep their records, and act on those of earlier jobs."""
    folder = results / reruns.FOLDER
    config["records"] = {"work": str(Path.cwd()), "folder": str(folder)}
    if workflow.is_main_process:
        reruns.backdate_outdated(folder, config)


def selected(*keys, only=None):
    """These settings as JSON, with `only` some methods. A rule reruns when they change."""
    selection = configuration.select(config, *keys)
    if only is not None:
        selection["methods"] = {name: config["methods"][name] for name in only}
    return json.dumps(selection)


def settings(*keys, only=None):
    """`selected` as a function, so that Snakemake does not take its braces for wildcards."""
    return lambda wildcards: selected(*keys, only=only)


def figure_settings(*keys, only=None):
    return settings(*keys, "figures", only=only)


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
    return given_cores() or 1


def given_cores():
    try:
        return workflow.cores
    except WorkflowError:  # a dry run or --unlock may give no --cores
        return None


def warn_of_crowded_threads():
    cores = min(given_cores() or math.inf, available_cpu_count())
    if workflow.is_main_process and not ON_CLUSTER and config["timing"]["threads"] > cores:
        logger.warning(
            f"warning: timing.threads is {config['timing']['threads']}, but this run has {cores} "
            "core(s), so its times will mislead"
        )


def captioned(path, caption, category, **labels):
    """An output for `snakemake --report`, with the caption workflow/report/CAPTION.rst."""
    return report(path, caption=f"../report/{caption}.rst", category=category, labels=labels)


def study(path, caption, category, name):
    return captioned(f"results/{path}.csv", caption, category, table=name)


def table_file(name, caption):
    return study(f"tables/{name}", caption, "Tables", name)


def table_layouts(*names):
    return expand("results/tables/{name}.{format}", name=names, format=["md", "tex"])


def figure_files(name, caption=None, category="Figures"):
    """First the PNG, which the reports show, and then the other formats of the config."""
    others = [kind for kind in config["figures"]["formats"] if kind != "png"]
    shown = captioned(f"figures/{name}.png", caption or name, category, figure=name)
    return [shown, *(f"figures/{name}.{kind}" for kind in others)]


def game_file_names(wildcards):
    return [file.name for file in GAMES[wildcards.name]]


def game_outline(wildcards):
    return game_files.outline(GAMES[wildcards.name][0])


def animations(wildcards):
    timed = [name for name, files in GAMES.items() if game_files.outline(files[0]).has_horizon]
    return [f"figures/games/{name}.gif" for name in timed]


def case_files(wildcards):
    count = len(game_outline(wildcards).nodes)
    return [f"results/games/{wildcards.name}/case-{k + 1}.npz" for k in range(count)]


def case_nodes(wildcards):
    return game_outline(wildcards).nodes[int(wildcards.case) - 1]


def game_nodes(wildcards):
    return max(game_outline(wildcards).nodes)


def solved_nodes(wildcards):
    """With an accuracy, the grid is refined until the solver's own limit of 4 GB."""
    return max(case_nodes(wildcards), 6_000_000 * game_outline(wildcards).is_refined)


def earlier_case(wildcards):
    earlier = game_outline(wildcards).starts[int(wildcards.case) - 1]
    return [] if earlier is None else [case_files(wildcards)[earlier]]
