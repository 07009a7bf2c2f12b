"""Sensor or meter, for a file that does not say."""

from collections.abc import Sequence

SENSOR_GAP_S = 16 * 60.0
SENSOR_RUN = 8  # a person treating a low may prick a finger every quarter of an hour, but not for two hours


def reading_kinds(times_s: Sequence[float]) -> list[str]:
    """`cgm` or `fingerstick` for each reading, by how closely readings follow each other."""
    order = sorted(range(len(times_s)), key=times_s.__getitem__)
    kinds, start = ["fingerstick"] * len(order), 0
    for end in range(1, len(order) + 1):
        if end == len(order) or times_s[order[end]] - times_s[order[end - 1]] > SENSOR_GAP_S:
            is_whole_file = end - start == len(order) >= 3
            if end - start >= SENSOR_RUN or is_whole_file:
                for index in order[start:end]:
                    kinds[index] = "cgm"
            start = end
    # Among a sensor's readings, the few that stand alone are the sensor's too, between two gaps.
    return ["cgm"] * len(kinds) if kinds.count("cgm") >= 0.9 * len(kinds) else kinds
