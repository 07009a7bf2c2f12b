"""The rule for `check_dose`: a logged dose or meal looks like a mistake."""

from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.evidence.measurements import Measurements
from glycast.domain.times import HOUR_S


def questioned(known: Measurements, last: Finding) -> Finding:
    """The alert holds for an hour after the question arose, unless the entry is corrected sooner."""
    question = known.arrivals.question
    is_open = question and known.now_s - question.time_s < HOUR_S
    return Finding("questioned", subject=question.text) if question and is_open else NOTHING
