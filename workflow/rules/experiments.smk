# The solves. Each job is a batch of them, since a job takes longer to start than a solve to run.


rule first_order:
    """Time the runs of Table 1."""
    output:
        runs="results/first_order/runs.csv",
        curves="results/first_order/curves.csv",
        solutions="results/first_order/solutions.npz",
        provenance="results/first_order/provenance.json",
    log:
        "logs/first_order.log",
    priority: TIMED_PRIORITY
    conda:
        ENVIRONMENT
    threads: lambda wildcards: timed_threads()
    resources:
        mem_mb=budget.mem_mb(NODES, kept=2 * STARTS * len(METHODS)),
        runtime=budget.runtime(NODES, 20 * STARTS * config["timing"]["repeats_per_seed"]),
        slurm_extra="--exclusive",
    params:
        settings=settings(
            "grid",
            "first_order",
            "timing.repeats_per_seed",
            "timing.threads",
            only=config["first_order"]["methods"],
        ),
        methods=digest(method_files(config["first_order"]["methods"])),
    script:
        "../../scripts/first_order.py"


rule optimal_step:
    """Run at the steps that section 3 recommends, and from starts where a longer one diverges."""
    output:
        runs="results/optimal_step/runs.csv",
        curves="results/optimal_step/curves.csv",
        a_priori="results/optimal_step/a_priori.csv",
        concentrated="results/optimal_step/concentrated.csv",
        provenance="results/optimal_step/provenance.json",
    log:
        "logs/optimal_step.log",
    priority: 10  # with `reference`, it compiles most loops once, before a timed job takes all cores
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES, 20 * STARTS),
    params:
        settings=settings("grid", *START_KEYS),
    script:
        "../../scripts/optimal_step.py"


rule reference:
    """Solve the second-order cases to a tight tolerance."""
    output:
        runs="results/reference/runs.csv",
        solutions=solution_files("reference"),
        provenance="results/reference/provenance.json",
    log:
        "logs/reference.log",
    priority: 10
    conda:
        ENVIRONMENT
    threads: budget.threads(NODES)
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES, len(CASES)),
    params:
        settings=settings(*CASE_KEYS),
    script:
        "../../scripts/reference.py"


rule step_search:
    """Run one method at every step."""
    input:
        references=rules.reference.output.solutions,
    output:
        runs="results/step_search/{method}/runs.csv",
        provenance="results/step_search/{method}/provenance.json",
    log:
        "logs/step_search/{method}.log",
    wildcard_constraints:
        method="|".join(METHODS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES)),
        runtime=budget.runtime(NODES, 100 * len(CASES)),
    params:
        settings=lambda wildcards: selected(
            *CASE_KEYS, *RULE_KEYS, "step_search", only=[METHODS[wildcards.method]]
        ),
        methods=lambda wildcards: digest(method_files([METHODS[wildcards.method]])),
    script:
        "../../scripts/step_search.py"


rule second_order:
    """Time the runs of Tables 2-4."""
    input:
        references=rules.reference.output.solutions,
        searches=search_results(without_preset_step()),
    output:
        runs="results/second_order/runs.csv",
        curves="results/second_order/curves.csv",
        solutions=solution_files("second_order", config["methods"]),
        provenance="results/second_order/provenance.json",
    log:
        "logs/second_order.log",
    priority: TIMED_PRIORITY
    conda:
        ENVIRONMENT
    threads: lambda wildcards: timed_threads()
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES) * (len(METHODS) + 1)),
        runtime=budget.runtime(NODES, len(CASES) * len(METHODS) * config["timing"]["repeats"]),
        slurm_extra="--exclusive",
    params:
        settings=settings("grid", "methods", "second_order", "timing.repeats", "timing.threads"),
        methods=digest(method_files(config["methods"])),
    script:
        "../../scripts/second_order.py"
