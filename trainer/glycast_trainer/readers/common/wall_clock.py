"""Wall-clock times to UTC, keeping both passes of the hour that is repeated in autumn."""

from collections.abc import Sequence
from datetime import timedelta, tzinfo
from itertools import groupby, pairwise
from statistics import median

from glycast.domain.times import DAY_S, EPOCH


def offsets_s(zone: tzinfo, wall_s: float) -> tuple[float, float]:
    """The UTC offsets before and after a clock change. The offset falls in a repeated hour and rises in a gap."""
    return _offset_s(zone, wall_s, 0), _offset_s(zone, wall_s, 1)


def steady_offset_s(zone: tzinfo, day: float) -> float | None:
    """The offset on this day since 1970, or None if the clocks change within a day of it."""
    before, after = _offset_s(zone, (day - 1) * DAY_S, 0), _offset_s(zone, (day + 2) * DAY_S, 0)
    return before if before == after else None


def second_pass(walls_s: Sequence[float], repeated: Sequence[int], trace: Sequence[float | None]) -> set[int]:
    """Returns which of the `repeated` indices belong to the second pass, after the clocks went back.

    `walls_s` is one series in the file's order. `trace` is something that changes little from row to row, such as
    glucose; it tells the passes apart in a file that was sorted by the wall clock.
    """
    if sum((later > earlier) - (later < earlier) for earlier, later in pairwise(walls_s)) < 0:
        last = len(walls_s) - 1
        mirrored = second_pass(walls_s[::-1], [last - index for index in reversed(repeated)], trace[::-1])
        return {last - index for index in mirrored}
    second: set[int] = set()
    # A change at midnight repeats 23:00 to 24:00, so a night is counted from noon.
    for _, group in groupby(repeated, key=lambda index: (walls_s[index] + DAY_S / 2) // DAY_S):
        night = list(group)
        # In a file with readings, only the rows with a reading are sure to be in order.
        steady = [index for index in night if trace[index] is not None] or night
        step_s, turn = min(((walls_s[b] - walls_s[a], b) for a, b in pairwise(steady)), default=(0.0, 0))
        if step_s < 0:
            while turn - 1 in night and walls_s[turn - 1] <= walls_s[turn]:
                turn -= 1
            second.update(index for index in night if index >= turn)
        else:
            second.update(_untangled(walls_s, night, trace))
    return second


def _untangled(walls_s: Sequence[float], night: list[int], trace: Sequence[float | None]) -> list[int]:
    """For interleaved passes: picks the later of each pair of readings, so that the trace is smoothest."""
    values = {i: value for i in range(len(trace))[max(night[0] - 30, 0) : night[-1] + 30] if (value := trace[i])}
    inside = [index for index in night if index in values]
    before, after = [i for i in values if i < night[0]], [i for i in values if i > night[-1]]
    gaps_s = [walls_s[b] - walls_s[a] for side in (before, after) for a, b in pairwise(side)]
    if len(inside) < 2 or not gaps_s:
        return []
    pairs: list[tuple[int, int]] = []
    for a, b in pairwise(inside):
        if walls_s[b] - walls_s[a] < median(gaps_s) / 2 and not (pairs and pairs[-1][1] == a):
            pairs.append((a, b))
    if len(pairs) * 4 <= len(inside):
        return []

    def step(a: int, b: int) -> float:
        return (values[a] - values[b]) ** 2

    # A Viterbi search from each start; a path is its cost and its pairs, each as (first pass, second pass).
    finished = []
    for start in (pairs[0], pairs[0][::-1]):
        paths = [(step(before[-1], start[0]) if before else 0.0, [start])]
        for pair in pairs[1:]:
            paths = [
                min((cost + step(path[-1][0], a) + step(path[-1][1], b), [*path, (a, b)]) for cost, path in paths)
                for a, b in (pair, pair[::-1])
            ]
        for cost, path in paths:
            joins = step(path[-1][0], start[1]) + (step(path[-1][1], after[0]) if after else 0.0)
            finished.append((cost + joins, path))
    return [later for _, later in min(finished)[1]]


def _offset_s(zone: tzinfo, wall_s: float, fold: int) -> float:
    offset = (EPOCH + timedelta(seconds=wall_s)).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0
