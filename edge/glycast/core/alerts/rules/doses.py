"""An entry that looks like a mistake."""

from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.evidence.measurements import Measurements
from glycast.domain.times import HOUR_S


def questioned(known: Measurements, last: Finding) -> Finding:
    """It stands for an hour, unless the entry is corrected."""
    question = known.arrivals.question
    is_open = question and known.now_s - question.time_s < HOUR_S
    return Finding("questioned", subject=question.text) if question and is_open else NOTHING
