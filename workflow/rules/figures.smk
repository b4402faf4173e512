# The figures, each in the formats of the config.


rule figure_summary:
    """Draw our counts and DFB1's saving in time against the published ones."""
    input:
        first_order=rules.first_order.output.runs,
        second_order=rules.second_order.output.runs,
    output:
        figure=figure_files("summary"),
        narrow="results/narrow/summary.png",
    log:
        "logs/figure_summary.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("grid", "methods", "first_order", "second_order"),
    script:
        "../../scripts/figure_summary.py"


rule figure1:
    """Draw the first-order errors and the theorem's bound."""
    input:
        curves=rules.first_order.output.curves,
        optimal_curves=rules.optimal_step.output.curves,
    output:
        figure=figure_files("figure1"),
        narrow="results/narrow/figure1.png",
    log:
        "logs/figure1.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("grid", "methods", "first_order"),
    script:
        "../../scripts/figure1.py"


rule figure2:
    """Draw the second-order equilibria."""
    input:
        solutions=rules.second_order.output.solutions,
    output:
        figure=figure_files("figure2"),
        narrow="results/narrow/figure2.png",
    log:
        "logs/figure2.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES, kept=len(CASES)),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("grid", "methods", "second_order"),
    script:
        "../../scripts/figure2.py"


rule figure_step_search:
    """Draw iterations against step."""
    input:
        searches=search_results(config["methods"]),
    output:
        figure=figure_files("step_search"),
        narrow="results/narrow/step_search.png",
    log:
        "logs/figure_step_search.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings(*CASE_KEYS, *RULE_KEYS, "methods", "step_search"),
    script:
        "../../scripts/figure_step_search.py"


rule figure_convergence:
    """Draw the true errors of the second-order runs."""
    input:
        curves=rules.second_order.output.curves,
    output:
        figure=figure_files("convergence"),
        narrow="results/narrow/convergence.png",
    log:
        "logs/figure_convergence.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("grid", "methods", "second_order"),
    script:
        "../../scripts/figure_convergence.py"


rule figure_timing:
    """Draw the times of the second-order runs."""
    input:
        runs=rules.second_order.output.runs,
    output:
        figure=figure_files("timing"),
        narrow="results/narrow/timing.png",
    log:
        "logs/figure_timing.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=budget.mem_mb(NODES),
        runtime=budget.runtime(NODES),
    params:
        settings=figure_settings("grid", "methods", "second_order", "timing"),
    script:
        "../../scripts/figure_timing.py"


rule figures:
    input:
        rules.figure_summary.output,
        rules.figure1.output,
        rules.figure2.output,
        rules.figure_step_search.output,
        rules.figure_convergence.output,
        rules.figure_timing.output,
        rules.figure_advantage.output,
