# The studies that only the report needs, the verdicts, the report, and the rule that fails the run.

NOTEBOOK = ROOT / "workflow/notebooks/report.py"


rule misprints:
    """Demonstrate each misprint numerically, and test the other printed formulas."""
    input:
        references=rules.reference.output.solutions,
    output:
        backward_sign=study(
            "misprints/backward_sign", "backward_sign", "Misprints", "backward step"
        ),
        constants=study("misprints/constants", "constants", "Misprints", "local constants"),
        sign_of_c=study("misprints/sign_of_c", "sign_of_c", "Notation", "sign of c"),
        formulas=study("misprints/formulas", "formulas", "Misprints", "other formulas"),
        provenance="results/misprints/provenance.json",
    log:
        "logs/misprints.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES)),
        runtime=budget.runtime(NODES, 10 * len(CASES)),
    params:
        settings=settings(*CASE_KEYS, *RULE_KEYS, "first_order.radii"),
    script:
        "../../scripts/misprints.py"


rule first_order_sensitivity:
    """Run Table 1 with other laws for the start, and other stopping rules."""
    output:
        runs=study(
            "sensitivity/first_order/runs", "first_order_sensitivity", "Sensitivity", "Table 1"
        ),
        provenance="results/sensitivity/first_order/provenance.json",
    log:
        "logs/sensitivity/first_order.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES, 60 * len(config["first_order"]["radii"])),
    params:
        settings=settings("grid", "first_order", only=config["first_order"]["methods"]),
        methods=digest(method_files(config["first_order"]["methods"])),
    script:
        "../../scripts/first_order_sensitivity.py"


rule second_order_sensitivity:
    """Run Tables 2-4 with other starts and stopping rules."""
    input:
        references=rules.reference.output.solutions,
        searches=search_results(without_preset_step()),
    output:
        runs=study(
            "sensitivity/second_order/runs",
            "second_order_sensitivity",
            "Sensitivity",
            "Tables 2-4",
        ),
        search="results/sensitivity/second_order/search.csv",
        provenance="results/sensitivity/second_order/provenance.json",
    log:
        "logs/sensitivity/second_order.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES)),
        runtime=budget.runtime(NODES, 60 * len(CASES) * len(METHODS)),
    params:
        settings=settings("grid", "methods", "second_order", "step_search"),
        methods=digest(method_files(config["methods"])),
    script:
        "../../scripts/second_order_sensitivity.py"


rule claims:
    """Judge each claim of the paper."""
    input:
        first_order=rules.first_order.output.runs,
        second_order=rules.second_order.output.runs,
        solutions=rules.second_order.output.solutions,
        references=rules.reference.output.solutions,
        searches=search_results(config["methods"]),
        theorem=rules.tables.output.theorem,
        misprints=rules.misprints.output,
        curvature=rules.reference.output.runs,
        curves=rules.first_order.output.curves,
        recommended_steps=rules.optimal_step.output,
        sensitivity=[rules.first_order_sensitivity.output, rules.second_order_sensitivity.output],
        advantage=[rules.advantage_search.output.runs, rules.advantage_times.output.runs],
        line_search=rules.line_search.output.runs,
        added=added_outputs,
    output:
        claims=captioned("results/claims.json", "claims", "Report", file="verdicts"),
    log:
        "logs/claims.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES) * (len(METHODS) + 1)),
        runtime=budget.runtime(NODES),
    params:
        settings=settings(*JUDGED_KEYS),
        added=added_scripts,
    script:
        "../../scripts/claims.py"


rule report:
    """Execute the report's notebook, whether or not the checks passed."""
    input:
        claims=rules.claims.output.claims,
        verification=rules.check.output.verification,
        tables=rules.tables.output,
        figures=rules.figures.input,
        comparisons=rules.comparisons.input,
        refinement=[rules.refinement.output.runs, rules.refinement.output.walls],
        continuous=rules.continuous.output.runs,
        misprints=rules.misprints.output,
        sensitivity=[
            rules.first_order_sensitivity.output.runs,
            rules.second_order_sensitivity.output.runs,
        ],
        timed=[rules.first_order.output.provenance, rules.second_order.output.provenance],
        added=added_outputs,
    output:
        page=captioned("results/report.html", "report", "Report", file="report"),
    log:
        "logs/report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2 * budget.mem_mb(0),  # the kernel is a second interpreter
        runtime=budget.runtime(0),
    params:
        added=added_sections,
        comparisons=list(COMPARISON_FILES),
        notebook=lambda wildcards: dependencies.digest_of_code(NOTEBOOK),
        template=digest([ROOT / "workflow/report/page.html"]),
    script:
        "../../scripts/render_report.py"


rule verify:
    """Fail the run if a check failed. That stops all jobs, so it waits for the report."""
    input:
        verification=rules.check.output.verification,
        page=rules.report.output.page,
    output:
        verified="results/verified.txt",
    log:
        "logs/verify.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(0),
        runtime=budget.runtime(0),
    script:
        "../../scripts/verify.py"
