# Each file in config/comparisons gives a table and a figure. Its cases are searched and timed in
# batches, and on a cluster one by one.

COMPARISON_FILES = {}
if config["comparisons"] and paths.locate(config["comparisons"]).is_dir():
    COMPARISON_FILES = game_files.discover(config["comparisons"], ON_CLUSTER)
COMPARISON_NAME = "|".join(map(re.escape, COMPARISON_FILES)) or "(?!)"
BATCH = "results/comparisons/{name}/cases/{cases}"
SEARCHED_RUNS = 50  # about as many as the search for one step makes


def comparison_outline(wildcards):
    from reproduction.comparisons.outline import outline  # it loads Numba, which few targets need

    return outline(COMPARISON_FILES[wildcards.name][0])


def comparison_file_names(wildcards):
    return [file.name for file in COMPARISON_FILES[wildcards.name]]


def batch_nodes(wildcards):
    """Those of its largest case."""
    return max(comparison_outline(wildcards).nodes_in(wildcards.cases))


def batch_threads(wildcards):
    return budget.threads(batch_nodes(wildcards), comparison_outline(wildcards).slices)


def batch_runtime(runs):
    """For so many runs of each method on each case. A solve is budgeted like 500 iterations."""

    def minutes(wildcards):
        outline = comparison_outline(wildcards)
        solves = math.ceil(runs * outline.methods * outline.max_iterations / 500)
        return budget.runtime(sum(outline.nodes_in(wildcards.cases)), solves)

    return minutes


def of_batches(file):
    def files(wildcards):
        batches = comparison_outline(wildcards).batches(ON_CLUSTER)
        return [f"{BATCH.format(name=wildcards.name, cases=cases)}/{file}" for cases in batches]

    return files


rule search_comparison:
    """Run each method to the same error on some cases, and search for its step."""
    output:
        runs=f"{BATCH}/runs.csv",
        curves=f"{BATCH}/curves.csv",
        search=f"{BATCH}/search.csv",
        warnings=f"{BATCH}/warnings.json",
    log:
        "logs/comparisons/{name}/search-{cases}.log",
    wildcard_constraints:
        name=COMPARISON_NAME,
        cases="[1-9][0-9]*(-[1-9][0-9]*)?",
    conda:
        ENVIRONMENT
    threads: batch_threads
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(batch_nodes(wildcards), kept=2),
        runtime=batch_runtime(SEARCHED_RUNS),
    params:
        settings=settings("comparisons"),
        files=comparison_file_names,
        comparison=lambda wildcards: comparison_outline(wildcards).digest,
    script:
        "../../scripts/search_comparison.py"


rule time_comparison:
    """Time the runs that reached the error."""
    input:
        runs=rules.search_comparison.output.runs,
    output:
        times=f"{BATCH}/times.csv",
        provenance=f"{BATCH}/provenance.json",
    log:
        "logs/comparisons/{name}/time-{cases}.log",
    wildcard_constraints:
        name=COMPARISON_NAME,
        cases="[1-9][0-9]*(-[1-9][0-9]*)?",
    priority: TIMED_PRIORITY
    conda:
        ENVIRONMENT
    threads: lambda wildcards: timed_threads()
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(batch_nodes(wildcards), kept=1),
        runtime=batch_runtime(config["timing"]["repeats"] + 1),
        slurm_extra="--exclusive",
    params:
        settings=settings("comparisons", "timing.repeats", "timing.threads"),
        files=comparison_file_names,
    script:
        "../../scripts/time_comparison.py"


rule present_comparison:
    """Tabulate and draw a comparison."""
    input:
        runs=of_batches("runs.csv"),
        curves=of_batches("curves.csv"),
        search=of_batches("search.csv"),
        warnings=of_batches("warnings.json"),
        times=of_batches("times.csv"),
    output:
        runs=captioned(
            "results/comparisons/{name}/runs.csv", "comparison_runs", "Comparisons", table="{name}"
        ),
        curves="results/comparisons/{name}/curves.csv",
        search="results/comparisons/{name}/search.csv",
        markdown="results/comparisons/{name}/table.md",
        latex="results/comparisons/{name}/table.tex",
        finished="results/comparisons/{name}/comparison.json",
        provenance="results/comparisons/{name}/provenance.json",
        figure=figure_files(
            "comparisons/{name}", caption="comparison_figure", category="Comparisons"
        ),
        narrow="results/narrow/comparisons/{name}.png",
    log:
        "logs/comparisons/{name}/present.log",
    wildcard_constraints:
        name=COMPARISON_NAME,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("comparisons", "timing.repeats", "timing.threads"),
        files=comparison_file_names,
        title=lambda wildcards: comparison_outline(wildcards).title,
    script:
        "../../scripts/present_comparison.py"


rule comparisons:
    input:
        expand(rules.present_comparison.output, name=COMPARISON_FILES),
