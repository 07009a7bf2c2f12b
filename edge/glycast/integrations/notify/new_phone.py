"""What someone who adds a phone is told, and how its ntfy topic is made. `setup` and the settings screen share it."""

from typing import NamedTuple
from urllib.parse import urlsplit

from glycast.integrations.common.new_secret import new_secret

SERVICES = {
    "ntfy": "free, with no account; on a muted iPhone it needs app 1.8 or later",
    "pushover": "paid once; gets through a muted phone of either kind",
    "apprise": "Telegram, Signal, SMS and many more; no snooze button",
}
PUBLIC_NTFY = "https://ntfy.sh"
SERVER_READS = "The server can read each alert: its kind, the glucose and the time. You may run your own."
TOPIC_IS_SECRET = "Whoever knows the topic can read and snooze your alerts."
PUSHOVER_KEYS = {
    "user": "Your user key, from the app",
    "token": "The token of an application made at pushover.net/apps",
}
# What to set in each service's app so that an alert wakes someone, by the kind of phone.
WAKING_STEPS: dict[str, dict[str, tuple[str, ...]]] = {
    "ntfy": {
        "Android": (
            "Turn on instant delivery and 'Keep alerting for highest priority', and raise the alarm volume.",
            "Let the channel 'Max priority' override Do Not Disturb. Leave the ringer on: a silenced phone may stay "
            "silent.",
            "The Snooze button does not stop the sound. After pressing it, tap a message of glycast's, or open the "
            "topic.",
        ),
        "iPhone": ("Turn on Critical Alerts in the app's settings. Before app 1.8 a muted phone stays silent.",),
    },
    "pushover": {
        "Android": ("In the app, turn on 'Play high-priority as alarm'.",),
        "iPhone": ("In the app, turn on Critical Alerts.",),
    },
    "apprise": {"Any phone": ("Allow the receiving app through Do Not Disturb.",)},
}


class Subscription(NamedTuple):
    """What the ntfy app must be told. All but the server is secret."""

    server: str
    topic: str
    link: str  # opens the Android app, from a QR code or a tap. The iPhone's app takes no link


def new_topic_url(server: str) -> str:
    return f"{server.rstrip('/')}/glycast-{new_secret()}"


def subscription(topic_url: str) -> Subscription:
    parts = urlsplit(topic_url.strip().rstrip("/"))
    folder, _, topic = parts.path.rpartition("/")
    link = f"ntfy://{parts.netloc}{parts.path}" + ("?secure=false" if parts.scheme == "http" else "")
    return Subscription(f"{parts.scheme}://{parts.netloc}{folder}", topic, link)
