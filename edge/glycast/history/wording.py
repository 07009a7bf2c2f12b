"""An alert's story in plain words, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from glycast.core.alerts.kinds import KINDS
from glycast.domain.answerers import PHONE, ROUTES, SETTINGS_FILE
from glycast.domain.times import DAY_S, MINUTE_S, clock_time, local_time, parse_time
from glycast.formats.terminal import number
from glycast.history.entries import ALERT, ANSWER, CHANGE, DELIVERY, DOWNTIME, NOTICE, LogEntry
from glycast.history.stories import AlertStory

_AGAIN = {
    "unanswered": "Rang again, as nobody had snoozed it.",
    "worse": "Rang again, as it had got much worse.",
    "snooze_ended": "Rang again, as the snooze had ended.",
    "news": "Rang again, with something new.",
}
_MOST_TIMES_NAMED = 3


class StoryLine(NamedTuple):
    """One thing that happened to an alert."""

    time_s: float
    text: str
    why: str = ""  # for a ring, the evidence that it rang on


def story_lines(story: AlertStory, zone: tzinfo) -> list[StoryLine]:
    if story.kind == DOWNTIME:
        return [StoryLine(story.since_s, f"Nothing could ring {downtime_span(story, story.since_s, zone)}.")]
    if story.kind == CHANGE:
        return [StoryLine(entry.time_s, each["text"]) for entry in story.entries for each in entry.fields["changes"]]
    lines: list[StoryLine] = []
    sent: dict[str, tuple[int, list[float]]] = {}  # by phone, since the last ring or answer: its line, and the times
    for entry in story.entries:
        fields = entry.fields
        if entry.type in (ALERT, ANSWER):
            sent.clear()
        if entry.type == ALERT:
            lines.append(_alert_line(entry, zone))
        elif entry.type == ANSWER:
            lines.append(StoryLine(entry.time_s, _answer(entry, zone)))
        elif entry.type == DELIVERY and fields["state"] == "failed":
            lines.append(StoryLine(entry.time_s, f"Could not be sent to {_phone(fields)}: {fields['reason']}"))
        else:
            if entry.type == NOTICE and not lines:
                lines.append(StoryLine(entry.time_s, fields["message"].replace("\n", " ")))
            place, times_s = sent.setdefault(_phone(fields), (len(lines), []))
            times_s.append(entry.time_s)
            text = f"Sent to {_phone(fields)}{_sent_again(times_s[1:], zone)}."
            lines[place : place + 1] = [StoryLine(times_s[0], text)]
    return lines


def outcome(story: AlertStory) -> str:
    """Who answered, in a few words. A snooze is the only answer that glycast can put a name to."""
    if story.kind == CHANGE:
        change = story.entries[0].fields
        is_quieter = any(each["quieter"] for entry in story.entries for each in entry.fields["changes"])
        return changed_by(change["by"], change["via"]) + "; the alarm may be quieter" * is_quieter
    if story.kind == NOTICE or not story.rings:
        return f"by {listed(story.answered_by)}" if story.answered_by else ""
    answered = f"answered by {listed(story.answered_by)}" if story.answered_by else "not snoozed"
    return f"{answered}; did not reach {listed(story.unreached)}" if story.unreached else answered


def changed_by(by: str, via: str) -> str:
    place = f"{'in' if via == SETTINGS_FILE else 'on'} {ROUTES.get(via, by)}"
    return place if by == ROUTES.get(via, by) else f"by {by}, {place}"


def downtime_span(story: AlertStory, now_s: float, zone: tzinfo) -> str:
    return f"from about {when(story.since_s, now_s, zone)} until {when(story.ended_s or now_s, now_s, zone)}"


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _alert_line(entry: LogEntry, zone: tzinfo) -> StoryLine:
    alert = entry.fields
    if (evidence := alert.get("evidence")) is None:
        return StoryLine(entry.time_s, alert["message"])
    text = f"{_AGAIN.get(evidence['trigger'], '')} {alert['message']}".lstrip()
    if cover := KINDS.get(alert.get("covered_by", "")):
        text += f" The message for the {cover.title.lower()} spoke for both."
    sentences = (_cause(alert["kind"], evidence, alert["unit"]), *_known(evidence, alert["unit"], entry.time_s, zone))
    return StoryLine(entry.time_s, text, " ".join(filter(None, sentences)))


def _cause(kind: str, evidence: Mapping[str, Any], unit: str) -> str:
    """Says how the limit came into it. An alert that has no limit gives its cause in its own message."""
    if "threshold" not in evidence:
        return ""
    limit = f"{number(evidence['threshold'], unit)} {unit}"
    if "p" in evidence:
        side = "over" if kind == "high_soon" else "under"
        within = f"within {evidence['within_min']:g} min"
        return f"The forecast put the chance of going {side} {limit} {within} at {evidence['p']:.0%}."
    if evidence["cause"] == "fall":
        return f"Glucose was falling, and with no food it was likely to go under {limit}."
    if evidence["cause"] == "dose":
        return f"With the insulin that was acting and no more food, it was likely to go under {limit}."
    return f"The {'night' if evidence['night'] else 'day'}'s limit was {limit}."


def _known(evidence: Mapping[str, Any], unit: str, now_s: float, zone: tzinfo) -> list[str]:
    def at(fields: Mapping[str, Any]) -> str:
        return f"at {when(parse_time(fields['time']), now_s, zone)}"

    def reading(fields: Mapping[str, Any]) -> str:
        value = fields.get("detail", "").upper() or f"{number(fields['value'], unit)} {unit}"
        return f"{value}{' by meter' if fields['kind'] == 'fingerstick' else ''} {at(fields)}"

    sentences = [f"Readings: {', '.join(map(reading, evidence['readings']))}."] if evidence["readings"] else []
    for key, name, amount in (("last_bolus", "Last rapid dose", "U"), ("last_meal", "Last meal", "g")):
        if last := evidence.get(key):
            sentences.append(f"{name}: {round(last['value'], 2):g} {amount} {at(last)}.")
    insulin_u, carbs_g = evidence.get("insulin_on_board_u", 0.0), evidence.get("carbs_on_board_g", 0.0)
    if acting := [f"{insulin_u:.1f} U"] * (insulin_u >= 0.05) + [f"{carbs_g:.0f} g"] * (carbs_g >= 1):
        sentences.append(f"Still acting: {listed(acting)}.")
    return sentences


def _answer(entry: LogEntry, zone: tzinfo) -> str:
    answer = entry.fields
    until = when(entry.time_s + answer["minutes"] * MINUTE_S, entry.time_s, zone)
    done = {
        "snoozed": f"Snoozed until {until}",
        "unsnoozed": "The snooze was ended",
        "sensor_off": f"The sensor was marked as off until {until}",
        "sensor_on": "The sensor was marked as on",
    }.get(answer["state"], "Answered")
    route = ROUTES.get(answer["via"], answer["by"])
    is_clear = route == answer["by"] or (answer["via"] == PHONE and "phone" in answer["by"].lower())
    return f"{done} by {answer['by']}{'' if is_clear else f', from {route}'}."


def _phone(fields: Mapping[str, Any]) -> str:
    return f"{fields['to']} ({fields['service']})"


def _sent_again(times_s: Sequence[float], zone: tzinfo) -> str:
    if len(times_s) > _MOST_TIMES_NAMED:
        return f", and {len(times_s)} more times until {clock_time(times_s[-1], zone)}"
    return f", and again at {listed([clock_time(each, zone) for each in times_s])}" if times_s else ""


def when(time_s: float, now_s: float, zone: tzinfo) -> str:
    """A clock time, with its date if that could be mistaken."""
    local = local_time(time_s, zone)
    return f"{local:%H:%M}" if abs(time_s - now_s) < DAY_S / 2 else f"{local:%H:%M} on {local.day} {local:%B}"
