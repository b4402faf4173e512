"""Medians of the measurements."""

import math
from typing import Any

import pandas as pd

from benchmarks import curves


def race_times(races: pd.DataFrame, accuracy: float) -> pd.DataFrame:
    """Seconds to reach the accuracy; empty where a contender never does."""
    rows = []
    for (race, grid, name), runs in races.groupby(["race", "grid", "algorithm"], sort=False):
        times = pd.Series(
            curves.seconds_to(list(zip(run["seconds"], run["error"], strict=True)), accuracy)
            for _, run in runs.groupby("repeat")
        )
        rows.append(
            {"race": race, "grid": grid, "algorithm": name, "step": runs["step"].iloc[0]}
            | {
                "seconds": times.median(skipna=False),
                "fastest": times.min(),
                "slowest": times.max(),
            }
            | {"iterations": runs.iloc[-1].get("iteration", len(runs) // len(times))}
            | {"last_error": runs["error"].iloc[-1]}
        )
    return pd.DataFrame(rows)


def per_node(scaling: pd.DataFrame) -> pd.DataFrame:
    table = scaling.groupby(["algorithm", "axes", "grid"], as_index=False).median()
    table["nanoseconds_per_node"] = 1e9 * table["seconds"] / table["nodes"]
    table["bytes_per_node"] = table["peak_bytes"] / table["nodes"]
    return table.drop(columns=["threads", "repeat", "nodes"])


def iteration_ratios(iteration: pd.DataFrame) -> dict[Any, float]:
    """Each method's iteration over DFB1's in the same round: the median, then the mean over ν."""
    runs = iteration.dropna(subset="nu")
    seconds = runs.pivot(index=["epsilon", "grid", "nu", "repeat"], columns="what")["seconds"]
    ratios = seconds.div(seconds["DFB1"], axis=0).groupby(["epsilon", "grid", "nu"]).median()
    return ratios.groupby(["epsilon", "grid"]).mean().unstack([0, 1]).to_dict()


def _medians(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each game and size. It has no time unless every run converged."""
    cases = runs.groupby(["game", "size"], sort=False)
    numbers = runs.select_dtypes("number").columns.drop("repeat", errors="ignore")
    table = cases[numbers].agg(lambda values: values.median(skipna=False))
    status = cases["status"].agg(lambda found: max(found, key=lambda s: s != "converged"))
    return table.assign(runs=cases.size(), status=status).reset_index()


def multiples(calls: pd.DataFrame) -> pd.DataFrame:
    return _medians(calls.assign(multiple=calls["seconds"] / calls["unit_seconds"]))


def growth(runs: pd.DataFrame) -> pd.DataFrame:
    table = _medians(runs).astype({"nodes": int})
    peak, process = (table.pop(f"{name}_bytes") for name in ("peak", "process"))
    is_solved = table["status"] == "converged"  # a solve that was cut short may have needed more
    return table.assign(
        nanoseconds_per_node=1e9 * table["seconds"] / table["nodes"],
        bytes_per_node=peak.where(is_solved) / table["nodes"],
        process_megabytes=process.where(is_solved) / 1e6,
    )


def thread_gains(runs: pd.DataFrame) -> pd.DataFrame:
    """The speed-up is the median over the rounds in which both ran."""
    seconds = runs.pivot(index=["game", "size", "repeat"], columns="threads")["seconds"]
    rounds = pd.DataFrame({"one_thread": seconds[1], "two_threads": seconds[2]})
    rounds["speed_up"] = seconds[1] / seconds[2]
    return rounds.dropna().groupby(["game", "size"]).median().reset_index()


def speed_ups(duels: pd.DataFrame) -> pd.DataFrame:
    table = _medians(duels)
    return table.assign(
        speed_up=table["rival_seconds"] / table["seconds"],
        speed_up_of_whole_call=table["rival_seconds"] / table["whole_call"],
    )


def failures(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for kind, games in runs.groupby("kind", sort=False):
        failed = games[games["status"] != "converged"]
        causes = ", ".join(f"{n} {status}" for status, n in failed["status"].value_counts().items())
        seeds = ", ".join(map(str, failed["seed"][:10]))
        seconds = games["seconds"].sum() if "seconds" in games else math.nan  # as 0.1.0 stored them
        rows.append((kind, len(games), len(failed), causes, seeds, seconds))
    columns = ["kind", "games", "failures", "causes", "first_seeds", "processor_seconds"]
    return pd.DataFrame(rows, columns=columns)
