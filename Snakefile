# Reproduce the paper: snakemake --cores N. See docs/reproduction.md.

from snakemake.utils import min_version

min_version("9.0")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/released.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/verification.smk"
include: "workflow/rules/continuous.smk"
include: "workflow/rules/comparison_batches.smk"
include: "workflow/rules/comparisons.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/games.smk"
include: "workflow/rules/turnpike.smk"
include: "workflow/rules/classics.smk"
include: "workflow/rules/benchmark.smk"


rule all:
    default_target: True
    input:
        rules.tables.output,
        rules.figures.input,
        rules.report.output,
        rules.verify.output,
        rules.games.input,
        rules.comparisons.input,


warn_of_crowded_threads()
rerun_what_has_changed(results=Path(rules.reference.output.runs).parents[1])
