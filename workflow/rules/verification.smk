# The further solves that the checks need, and the checks.


FINEST_NODES = max(config["verification"]["grids"]) ** 2


rule converged:
    """Run every method on to a tight tolerance."""
    input:
        searches=search_results(without_preset_step()),
    output:
        runs="results/converged/runs.csv",
        solutions=solution_files("converged", config["methods"]),
        provenance="results/converged/provenance.json",
    log:
        "logs/converged.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES, 5 * len(CASES) * len(METHODS)),
    params:
        settings=settings("grid", "methods", "second_order"),
        methods=digest(method_files(config["methods"])),
    script:
        "../../scripts/converged.py"


rule refinement:
    """Solve manufactured games, on the torus and between walls, on finer and finer grids."""
    output:
        runs="results/refinement/runs.csv",
        walls="results/refinement/walls.csv",
        provenance="results/refinement/provenance.json",
    log:
        "logs/refinement.log",
    conda:
        ENVIRONMENT
    threads: budget.threads(FINEST_NODES)
    resources:
        mem_mb=budget.mem_mb(FINEST_NODES),
        runtime=budget.runtime(FINEST_NODES, 2 * len(config["verification"]["grids"])),
    params:
        settings=settings("verification.grids"),
    script:
        "../../scripts/refinement.py"


rule inner_tolerance:
    """Repeat DFB0's runs with a tighter inner tolerance."""
    input:
        runs="results/{experiment}/runs.csv",
    output:
        runs="results/inner_tolerance/{experiment}/runs.csv",
        provenance="results/inner_tolerance/{experiment}/provenance.json",
    log:
        "logs/inner_tolerance/{experiment}.log",
    wildcard_constraints:
        experiment="first_order|second_order",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES, 40 * len(config["first_order"]["radii"]) + 5 * len(CASES)),
    params:
        settings=lambda wildcards: selected(
            "grid", wildcards.experiment, "verification.inner_tolerance", only=names_of("dfb0")
        ),
    script:
        "../../scripts/inner_tolerance.py"


rule check:
    """Record every check, passed or not."""
    input:
        first_order=rules.first_order.output.solutions,
        curves=rules.first_order.output.curves,
        optimal_curves=rules.optimal_step.output.curves,
        references=rules.reference.output.solutions,
        second_order=rules.second_order.output.solutions,
        tabulated=rules.second_order.output.runs,
        converged=rules.converged.output.solutions,
        refinement=[rules.refinement.output.runs, rules.refinement.output.walls],
        inner_tolerance=expand(
            "results/inner_tolerance/{name}/runs.csv", name=["first_order", "second_order"]
        ),
        added=added_outputs,
    output:
        verification=captioned(
            "results/verification.json", "verification", "Verification", file="checks"
        ),
    log:
        "logs/check.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=2 * STARTS + 2 * len(CASES)),
        runtime=budget.runtime(NODES),
    params:
        settings=settings(*JUDGED_KEYS),
        added=added_scripts,
    script:
        "../../scripts/check.py"
