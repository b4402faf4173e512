# Each file in config/games is solved, checked and drawn. Each case of a sweep is a job.


GAME_NAME = "|".join(map(re.escape, GAMES)) or "(?!)"


rule solve_game:
    """Solve one case of a game file. Along a branch, it starts from its neighbour."""
    input:
        start=earlier_case,
    output:
        solution="results/games/{name}/case-{case}.npz",
    log:
        "logs/games/{name}/case-{case}.log",
    wildcard_constraints:
        name=GAME_NAME,
        case="[1-9][0-9]*",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: budget.threads(case_nodes(wildcards), game_outline(wildcards).slices)
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(solved_nodes(wildcards)),
        runtime=lambda wildcards: budget.runtime(case_nodes(wildcards), 20),
    params:
        settings=settings("games"),
        files=game_file_names,
        game=lambda wildcards: game_outline(wildcards).digest,
    script:
        "../../scripts/solve_game.py"


rule check_game:
    """Check a game's cases and tabulate them. NAME.npz is the last of them."""
    input:
        cases=case_files,
    output:
        solution="results/games/{name}.npz",
        table=captioned(
            "results/games/{name}.csv", "game_table", "Games", game="{name}", file="table"
        ),
    log:
        "logs/games/{name}/check.log",
    wildcard_constraints:
        name=GAME_NAME,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(game_nodes(wildcards), kept=1),
        runtime=lambda wildcards: budget.runtime(game_nodes(wildcards), len(case_files(wildcards))),
    params:
        settings=settings("games"),
        files=game_file_names,
        game=lambda wildcards: game_outline(wildcards).digest,
    script:
        "../../scripts/check_game.py"


rule plot_game:
    """Plot a game that has passed its check."""
    input:
        cases=case_files,
        checked=rules.check_game.output.table,
    output:
        figure=captioned(
            "figures/games/{name}.png", "game_figure", "Games", game="{name}", file="figure"
        ),
    log:
        "logs/games/{name}/plot.log",
    wildcard_constraints:
        name=GAME_NAME,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(
            game_nodes(wildcards), kept=len(case_files(wildcards))
        ),
        runtime=lambda wildcards: budget.runtime(game_nodes(wildcards), len(case_files(wildcards))),
    params:
        settings=settings("games"),
        files=game_file_names,
        game=lambda wildcards: game_outline(wildcards).digest,
    script:
        "../../scripts/plot_game.py"


rule animate_game:
    """Animate a game with a horizon that has passed its check."""
    input:
        solution=rules.check_game.output.solution,
    output:
        animation=captioned(
            "figures/games/{name}.gif", "game_animation", "Games", game="{name}", file="animation"
        ),
    log:
        "logs/games/{name}/animate.log",
    wildcard_constraints:
        name=GAME_NAME,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: budget.mem_mb(game_nodes(wildcards), kept=1),
        runtime=lambda wildcards: budget.runtime(game_nodes(wildcards)),
    params:
        settings=settings("games"),
        files=game_file_names,
        game=lambda wildcards: game_outline(wildcards).digest,
    script:
        "../../scripts/animate_game.py"


rule games:
    input:
        expand("results/games/{name}.{format}", name=GAMES, format=["npz", "csv"]),
        expand("figures/games/{name}.png", name=GAMES),
        animations,
