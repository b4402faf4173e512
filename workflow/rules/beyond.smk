# Our own comparisons at equal error, which the paper does not make.

from reproduction.experiments.variants import variants

VARIANTS = variants(config)
VARIANT_NODES = max(variant.grid for variant in VARIANTS) ** 2


rule advantage_search:
    """Find the best steps of DFB1 and CP on other games."""
    output:
        runs="results/advantage/search/runs.csv",
        provenance="results/advantage/search/provenance.json",
    log:
        "logs/advantage/search.log",
    priority: 2  # it is long, and a timed job waits for it
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(VARIANT_NODES, kept=2),
        runtime=budget.runtime(VARIANT_NODES, 100 * len(VARIANTS)),
    params:
        settings=settings(*CASE_KEYS, "beyond"),
    script:
        "../../scripts/advantage_search.py"


rule advantage_times:
    """Time DFB1 and CP at those steps."""
    input:
        best=rules.advantage_search.output.runs,
    output:
        runs="results/advantage/times/runs.csv",
        provenance="results/advantage/times/provenance.json",
    log:
        "logs/advantage/times.log",
    priority: TIMED_PRIORITY
    conda:
        ENVIRONMENT
    threads: lambda wildcards: timed_threads()
    resources:
        mem_mb=budget.mem_mb(VARIANT_NODES, kept=len(VARIANTS)),
        runtime=budget.runtime(VARIANT_NODES, 2 * len(VARIANTS) * config["beyond"]["repeats"]),
        slurm_extra="--exclusive",
    params:
        settings=settings(*CASE_KEYS, "beyond", "timing.threads"),
    script:
        "../../scripts/advantage_times.py"


rule figure_advantage:
    """Draw where DFB1 is faster than CP, and where CP is."""
    input:
        best=rules.advantage_search.output.runs,
        timed=rules.advantage_times.output.runs,
    output:
        figure=figure_files("advantage"),
        narrow="results/narrow/advantage.png",
    log:
        "logs/figure_advantage.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(0),
        runtime=budget.runtime(0),
    params:
        settings=figure_settings(*CASE_KEYS, "beyond"),
    script:
        "../../scripts/figure_advantage.py"


rule line_search:
    """Run DFB1's splitting on the paper's games under each rule for the step."""
    input:
        curvatures=rules.reference.output.runs,
    output:
        runs=captioned(
            "results/line_search/runs.csv", "line_search", "Tables", table="rules for the step"
        ),
        provenance="results/line_search/provenance.json",
    log:
        "logs/line_search.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=2),
        runtime=budget.runtime(NODES, 100 * (len(CASES) + len(config["first_order"]["radii"]))),
    params:
        settings=settings(*CASE_KEYS, *START_KEYS, "beyond.error", "beyond.max_iterations"),
    script:
        "../../scripts/line_search.py"
