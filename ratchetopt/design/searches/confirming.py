"""Whether a search has climbed the solver's discretisation error instead of the objective."""

import numpy as np

from ratchetopt.design.problem.goal import Goal
from ratchetopt.model.device import Subject
from ratchetopt.model.performance import Performance

# If the finer resolution moves the objective by more than this, the search goes on at that one.
TRUSTED_CHANGE = 1e-3


def misleads(goal: Goal, subject: Subject, searched: Performance, fine: Performance) -> bool:
    """Whether the finer result breaks a constraint that the other met, or has another score."""
    before, after = (np.array(goal.scores(subject, result)) for result in (searched, fine))
    breaks = np.any((before[1:] >= 0) & (after[1:] < 0))
    return bool(breaks or abs(after[0] - before[0]) > TRUSTED_CHANGE * abs(after[0]))
