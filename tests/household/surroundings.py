"""What stands around the gateway in a simulated home: its clock, a broker, a phone and a screen."""

from collections import deque

from glycast.core.evidence.clock import ClockReading
from glycast.gateway.mqtt.connection import Delivery
from glycast.gateway.plugins.interface import Plugin
from glycast.integrations.notify.plugin import Notifier
from glycast.integrations.notify.targets.interface import Answer, Target


class HomeClock:
    """`time_s` is the true time. The gateway's wall clock may be behind it."""

    speed = 1.0

    def __init__(self, time_s):
        self.time_s, self.behind_s = time_s, 0.0

    def now(self):
        return ClockReading(self.time_s - self.behind_s, self.time_s, not self.behind_s)


class Broker:
    """Both the broker and the gateway's connection to it. It keeps a message until the gateway acknowledges it."""

    problem = refusal = ""

    def __init__(self, on_delivered):
        self.is_up, self.is_ready, self.retained = True, False, {}
        self._on_delivered, self._number = on_delivered, 0
        self._waiting, self._unacknowledged, self._published = deque(), {}, deque()

    @property
    def has_news(self):
        return self.is_up and bool(self._waiting or self._published or not self.is_ready)

    def accept(self, topic, payload):
        self._waiting.append((topic, payload))

    def go_down(self):
        self.is_up, self.problem, self.retained = False, "the connection to the broker was lost", {}
        self.stop()

    def connect(self, _settings, _client_id, _status_topic, listener):
        self._listener = listener
        self._published.clear()
        return self

    def stop(self):
        self._waiting.extendleft(reversed(self._unacknowledged.values()))
        self._unacknowledged, self.is_ready = {}, False

    def read(self, _for_s):
        if self.is_up and not self.is_ready:
            self.is_ready, self.problem = True, ""
            self._listener.subscribed()
        while self.is_ready and self._published:
            self._listener.sent(self._published.popleft())
        while self.is_ready and self._waiting:
            self._number += 1
            message = self._unacknowledged[self._number] = self._waiting.popleft()
            self._listener.received(Delivery(*message, False, self._number, 1, 0))
            self._on_delivered(*message)

    def acknowledge(self, mid, _connection):
        self._unacknowledged.pop(mid, None)

    def publish(self, topic, payload, qos, retain):
        if not self.is_ready:
            return None
        if retain:
            self.retained[topic] = payload
        self._number += 1
        self._published.extend([self._number] * qos)
        return self._number

    def subscribe(self, _topic):
        """Everything that is sent here is meant for the gateway."""

    def write(self):
        """Nothing is buffered."""

    def keep_alive(self):
        """The connection ends only when the broker goes down."""


class Phone(Target):
    """A phone behind a push server, which raises `failure` while that is set."""

    name = address = "the phone"

    def __init__(self, clock):
        self.clock, self.failure, self.pressed = clock, None, []
        self.shown = {}  # by handle: when it came, and the push
        self.unread = []  # every push since the judge last looked
        self.shown_by_other = {}  # like `shown`, for a second carer's phone

    def send(self, push):
        self.check()
        self.unread.append(push)
        if push.token:
            self.shown[push.handle] = self.clock.time_s, push
        return push.token

    def withdraw(self, handle):
        self.check()
        self.shown.pop(handle, None)

    def check(self):
        if self.failure:
            raise self.failure

    def answers(self, awaited):
        self.check()
        while self.pressed:
            yield Answer(self.pressed.pop(), 0.0)


class OtherPhone(Target):
    """A second carer's phone on the same push server. Nobody answers it."""

    name = address = "another phone"

    def __init__(self, first):
        self._first, self.check = first, first.check

    def send(self, push):
        self.check()
        self._first.shown_by_other[push.handle] = self._first.clock.time_s, push
        return ""


class SteppedNotifier(Notifier):
    """The real notifier. It runs on the gateway's own thread here, which cannot wait for itself to write."""

    def start(self, host):
        host.durably = lambda change: change()
        super().start(host)


class Screen(Plugin):
    """Sees what the page, `watch` and Home Assistant are given, and stands in for a feed that needs no broker."""

    def __init__(self):
        self.shown, self.alerts, self.has_changed = {}, [], True

    def start(self, host):
        self.host = host

    def on_message(self, message):
        self.has_changed = True
        if message.name == "alert":
            self.alerts.append(message.payload)
        else:
            self.shown[message.name] = message.payload
