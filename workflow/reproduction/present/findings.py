"""The three sentences that open the report. Each says no more than the verdicts behind it."""

from typing import Any

from reproduction.claims.substitutes import STATED_RULE
from reproduction.claims.verdicts import Verdict

Claims = dict[str, dict[str, Any]]  # the records of claims.json, by key
Sentence = tuple[str, str]  # a finding, and its figures

_THEOREM = ("stays_in_ball", "linear_rate", "optimal_step", "a_priori_step", "concentrated_start")


def findings(records: list[dict[str, Any]]) -> list[Sentence]:
    claims = {record["key"]: record for record in records}
    return [_counts(claims), _times(claims), _theorem(claims)]


def _counts(claims: Claims) -> Sentence:
    first, others = claims["table1_counts"], claims["comparison_counts"]
    verdicts = {first["verdict"], others["verdict"]}
    if Verdict.NOT_REPRODUCED in verdicts:
        return "This run does not reproduce the published iteration counts.", _see(first, others)
    if not verdicts <= {Verdict.REPRODUCED, Verdict.DIFFERENT}:
        return "This run does not test all the published iteration counts.", _see(first, others)
    printed = claims["printed_algorithm"]
    condition = "" if printed["verdict"] == Verdict.REPRODUCED else " once a sign typo is corrected"
    share = max(abs(row["Our median"] / row["Paper"] - 1) for row in first["evidence"])
    count = max(abs(row["Difference"]) for row in others["evidence"])
    return (
        f"The paper's iteration counts reproduce{condition}.",
        f"Ours are within {100 * share:.1f}\u202f% of those in its Table 1, and within {count:g} "
        "iterations of those in Tables 2–4. We stop CP and DR by another rule than the paper "
        f"states{_under_stated_rule(others)}.",
    )


def _under_stated_rule(counts: dict[str, Any]) -> str:
    for other in counts["under_other_settings"]:
        if other["settings"] == STATED_RULE.name and other["verdict"] == Verdict.NOT_REPRODUCED:
            return ", and under its rule their counts do not reproduce"
    return ""


def _times(claims: Claims) -> Sentence:
    saving = claims["dfb1_saving"]
    advantage = "On the paper's games, DFB1's advantage in time is"
    finding = {
        Verdict.REPRODUCED: f"{advantage} as large as published.",
        Verdict.SMALLER: f"{advantage} real, but smaller than published.",
        Verdict.NOT_REPRODUCED: "This run does not confirm DFB1's advantage in time.",
        Verdict.INCONCLUSIVE: "The times of this run are too noisy to judge DFB1's advantage.",
    }.get(saving["verdict"])
    if finding is None:
        return "This run does not test DFB1's advantage in time.", _see(saving)
    figures = (
        f"Compared with CP and DR, it {saving['ours']} of the time. In the paper it "
        f"{saving['paper']}."
    )
    elsewhere = claims["advantage_elsewhere"]
    if elsewhere["verdict"] == Verdict.OBSERVATION:
        if any(row["Faster"] == "CP" for row in elsewhere["evidence"]):
            finding += " On others, CP can be faster."
        figures += (
            " We then change one setting of Table 2's first game, and stop at equal errors. "
            f"{elsewhere['ours']}."
        )
    return finding, figures


def _theorem(claims: Claims) -> Sentence:
    if failed := [claims[k] for k in _THEOREM if claims[k]["verdict"] == Verdict.NOT_REPRODUCED]:
        return "A run contradicts the convergence theorem, or a remark on it.", _see(*failed)
    steps = claims["steps_in_range"]
    beyond = [row["Too long for the theorem"] for row in steps["evidence"]]
    if steps["verdict"] == Verdict.OBSERVATION and all(beyond):
        return (
            "The convergence theorem is not contradicted, but it does not cover the steps of "
            "Tables 2–4.",
            "The paper finds those step sizes by search. From our start at zero, they exceed "
            "the theorem's limit.",
        )
    return "The convergence theorem is not contradicted.", _see(*(claims[k] for k in _THEOREM[:2]))


def _see(*claims: dict[str, Any]) -> str:
    numbers = " and ".join(str(claim["number"]) for claim in claims)
    return f"See verdict{'s' * (len(claims) > 1)} {numbers}."
