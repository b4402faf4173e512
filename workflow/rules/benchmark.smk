# The benchmark, which is not part of the default run. See docs/performance.md.

BENCHMARK_PARTS = [
    "calls",
    "general",
    "growth",
    "earlier",
    "second_thread",
    "clarabel",
    "mfgsolver",
    "failures",
    "races",
    "continuous",
    "grants",
    "splitting",
    "step_costs",
    "iteration",
    "threads",
    "scaling",
    "startup",
    "compilation",
]
BENCHMARK_SIZES = [[size, size] for size in config["benchmark"]["scaling_grids"]]
BENCHMARK_SIZES += [size for sizes in config["benchmark"]["growth"].values() for size in sizes]
BENCHMARK_NODES = max(map(math.prod, BENCHMARK_SIZES))


rule benchmark_part:
    """Take one set of measurements."""
    output:
        runs="results/benchmark/{part}/runs.csv",
        provenance="results/benchmark/{part}/provenance.json",
    log:
        "logs/benchmark/{part}.log",
    wildcard_constraints:
        part="|".join(BENCHMARK_PARTS),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: max(2, timed_threads())
    resources:
        mem_mb=budget.mem_mb(BENCHMARK_NODES),
        runtime=budget.runtime(BENCHMARK_NODES, config["benchmark"]["repeats"]),
        slurm_extra="--exclusive",
    params:
        settings=settings("benchmark"),
        # Its measurements import code in processes of their own, which the job does not see.
        code=lambda wildcards: dependencies.digest_of_code(ROOT / "scripts/benchmark_part.py"),
    script:
        "../../scripts/benchmark_part.py"


rule benchmark:
    """Set each speed target beside its measured ratio."""
    input:
        parts=expand("results/benchmark/{part}/runs.csv", part=BENCHMARK_PARTS),
    output:
        targets="results/benchmark/targets.csv",
        tables="results/benchmark/tables.md",
        errors=expand("figures/benchmark_errors.{format}", format=["png", "pdf"]),
        scaling=expand("figures/benchmark_scaling.{format}", format=["png", "pdf"]),
    log:
        "logs/benchmark/summary.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=settings("benchmark"),
    script:
        "../../scripts/benchmark_summary.py"
