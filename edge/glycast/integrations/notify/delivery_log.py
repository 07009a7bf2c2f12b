"""What one target adds to the alert log: each message that its service took or refused, and a test that was heard."""

from glycast.domain.answerers import PHONE
from glycast.gateway.alert_test import TEST_KIND
from glycast.gateway.plugins.interface import Host
from glycast.history.entries import delivery_entry, heard_entry, notice_entry
from glycast.integrations.notify.targets.interface import Loudness, Push
from glycast.settings.phones import NotifyOptions


class DeliveryLog:
    """Writes one target's entries. It runs on the gateway's loop."""

    def __init__(self, host: Host, options: NotifyOptions, service: str) -> None:
        self._host, self._person, self.name, self._service = host, options.person, options.name, service
        self._failing: set[str] = set()  # alerts whose failure is logged, so that an outage is not logged at each try

    def sent(self, alert_id: str, push: Push) -> None:
        now_s, is_loud = self._host.now_s(), push.loudness == Loudness.LOUD
        self._failing.discard(alert_id)
        if alert_id:
            self._host.log(self._person, delivery_entry(now_s, alert_id, self.name, self._service, is_loud))
        else:
            self._host.log(self._person, notice_entry(now_s, push.title, push.text, self.name, self._service, is_loud))

    def failed(self, is_loud_by_id: dict[str, bool], reason: str) -> None:
        """Takes all the alerts that were waiting for the target."""
        for alert_id, is_loud in is_loud_by_id.items():
            if alert_id not in self._failing:
                entry = delivery_entry(self._host.now_s(), alert_id, self.name, self._service, is_loud, reason)
                self._host.log(self._person, entry)
        self._failing = set(is_loud_by_id)

    def test_heard(self, test_id: str) -> None:
        self._host.log(self._person, heard_entry(self._host.now_s(), test_id, TEST_KIND, self.name, PHONE))
