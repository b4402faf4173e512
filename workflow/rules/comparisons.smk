# Each file in config/comparisons gives a table and a figure. Its cases are searched and timed in
# batches, and on a cluster one by one.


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
