# Long horizons against the stationary equilibrium. This is not part of the default run.


TURNPIKE_NODES = NODES * round(max(config["turnpike"]["times"]) / config["turnpike"]["time_step"])


rule turnpike_runs:
    """Solve one game of section 5.2 over each horizon, and without one."""
    output:
        runs="results/turnpike/runs.csv",
        curves="results/turnpike/curves.csv",
        table=expand("results/turnpike/runs.{format}", format=["md", "tex"]),
        provenance="results/turnpike/provenance.json",
    log:
        "logs/turnpike/runs.log",
    conda:
        ENVIRONMENT
    threads: budget.threads(TURNPIKE_NODES, slices=TURNPIKE_NODES // NODES)
    resources:
        mem_mb=budget.mem_mb(TURNPIKE_NODES, kept=1),
        runtime=budget.runtime(TURNPIKE_NODES, len(config["turnpike"]["times"])),
    params:
        settings=settings("grid", "second_order.potential", "second_order.alpha", "turnpike"),
    script:
        "../../scripts/turnpike_runs.py"


rule figure_turnpike:
    """Draw the distance to the stationary equilibrium."""
    input:
        runs=rules.turnpike_runs.output.runs,
        curves=rules.turnpike_runs.output.curves,
    output:
        figure=figure_files("turnpike"),
    log:
        "logs/turnpike/figure.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(0),
        runtime=budget.runtime(0),
    params:
        settings=figure_settings("grid", "second_order.potential", "second_order.alpha", "turnpike"),
    script:
        "../../scripts/figure_turnpike.py"


rule check_turnpike:
    """Record the checks of the turnpike, passed or not."""
    input:
        runs=rules.turnpike_runs.output.runs,
    output:
        verification="results/turnpike/verification.json",
    log:
        "logs/turnpike/check.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(0),
        runtime=budget.runtime(0),
    params:
        settings=settings("turnpike"),
    script:
        "../../scripts/check_turnpike.py"


rule turnpike:
    """Fail if one of those checks failed, once the figure is drawn."""
    input:
        verification=rules.check_turnpike.output.verification,
        figure=rules.figure_turnpike.output,
    output:
        verified="results/turnpike/verified.txt",
    log:
        "logs/turnpike/verify.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(0),
        runtime=budget.runtime(0),
    script:
        "../../scripts/verify.py"
