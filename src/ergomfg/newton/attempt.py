"""How one attempt at a game takes its Newton steps."""

from dataclasses import dataclass

from ergomfg import tuning


@dataclass(frozen=True)
class Attempt:
    goal: float  # the merit at which a step in τ is done
    max_steps: int  # of Newton's method, for one step in τ
    is_careful: bool = False  # whether steps are to be safe rather than long
    is_direct: bool = False  # whether sparse LU solves for them, from a cold start alone


def attempts(is_small: bool) -> list[Attempt]:
    """Quick, then careful, and on a small grid exact as well."""
    patient_steps = tuning.PATIENCE * tuning.MOST_STEPS
    listed = [
        Attempt(tuning.ROUGH, tuning.MOST_STEPS),
        Attempt(tuning.ROUGH, patient_steps, is_careful=True),
    ]
    if is_small:
        for power in tuning.CLOSER_PATHS:
            goal = tuning.ROUGH**power
            listed.append(Attempt(goal, patient_steps, is_careful=True, is_direct=True))
    return listed
