"""Showing that it works: a real reading comes in, and a test alert is heard."""

import contextlib
import time

from glycast.core.payloads import health_topic, person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S, parse_time
from glycast.formats.terminal import json_object, number, printable
from glycast.gateway.mqtt.session import Session
from glycast.integrations.common.freshness import fresh_for_s
from glycast.integrations.notify.trial import through_gateway
from glycast.settings import Settings
from glycast.setup.interview import Interview

BUTTON_S = 45.0


def wait_for_reading(settings: Settings, person: str, after_s: float, wait_s: float) -> bool:
    """Waits for a fresh reading later than `after_s`, and prints the gateway's problems, such as a wrong password."""
    print(
        f"Waiting up to {wait_s / MINUTE_S:g} min for a reading. A sensor sends one every 5 minutes or so.", flush=True
    )
    said = set[str]()
    topics = [person_topic(person, "forecast"), person_topic(person, "rejected"), health_topic(settings.name)]
    with Session(settings.broker, topics) as session:
        for heard in session.listen(wait_s):
            body, lines = json_object(heard.payload), []
            with contextlib.suppress(GlycastError, LookupError, TypeError):  # other clients can publish here too
                lines += [f"{each['source']}: {each['message']}" for each in body.get("problems", ())]
                lines += [f"rejected: {body['reason']}"] if "reason" in body else []
                if last := body.get("last_reading"):
                    age_s = time.time() - (time_s := parse_time(last["time"]))
                    value = f"{number(last['value'], body['unit'])} {body['unit']}"
                    if time_s > after_s and age_s < fresh_for_s(settings.people[person].alerts):
                        print(printable(f"A reading has come: {value}, {max(age_s, 0) / MINUTE_S:.0f} min old."))
                        return True
            for line in lines:
                if line not in said:
                    said.add(line)
                    print(printable(f"  {line}"), flush=True)
    print("No fresh reading has come.")
    return False


def ring_phone(interview: Interview, settings: Settings, person: str) -> bool:
    """With nobody to ask, it is enough that every target took the message."""
    interview.pause("Set the phone as it is at night, lock it, and press Enter for a test alert.")
    while True:
        print("Sending a test alert." + (" If it has a button, press that." if interview.may_ask else ""), flush=True)
        states = []
        for report in through_gateway(settings, person, BUTTON_S if interview.may_ask else 0.0):
            states.append(report.state)
            print(printable(f"  {report}"), flush=True)
        is_sent = "sent" in states and "failed" not in states
        if is_sent and interview.confirm("Did it ring, loudly enough to wake you?", not interview.may_ask):
            return True
        if not (interview.confirm("docs/guide/phone.md has help. Send another?", True) and interview.may_ask):
            return False
