# Tables 1-4, the best steps, and the theorem's constants.


COMPARISONS = [f"table{index + 2}" for index in range(len(config["second_order"]["epsilons"]))]


rule tables:
    """Put our results beside the published ones."""
    input:
        first_order=rules.first_order.output.runs,
        curves=rules.first_order.output.curves,
        optimal_curves=rules.optimal_step.output.curves,
        second_order=rules.second_order.output.runs,
        searches=search_results(config["methods"]),
    output:
        table1=table_file("table1", "table1"),
        comparisons=[table_file(name, "comparison") for name in COMPARISONS],
        best_steps=table_file("best_steps", "best_steps"),
        theorem=table_file("theorem", "theorem"),
        layouts=table_layouts("table1", *COMPARISONS, "best_steps", "theorem"),
        provenance="results/tables/provenance.json",
    log:
        "logs/tables.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=settings("grid", "methods", "first_order", "second_order", "step_search", "timing"),
    script:
        "../../scripts/tables.py"
