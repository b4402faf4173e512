# The comparison files, and the batches into which their cases are divided.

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
