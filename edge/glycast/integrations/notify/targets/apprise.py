"""Any service of the apprise library (appriseit.com). Messages go one way: there is no button and no withdrawal."""

import logging

from glycast.integrations.common.deadline import within
from glycast.integrations.common.http_client import SEND_DEADLINE_S, RequestError
from glycast.integrations.common.web_address import secret_address
from glycast.integrations.notify.targets.interface import Loudness, Push, Target
from glycast.settings import SettingsSection

_TYPES = {Loudness.QUIET: "INFO", Loudness.NORMAL: "WARNING", Loudness.LOUD: "FAILURE"}


class AppriseTarget(Target):
    """One apprise address."""

    can_be_checked = False

    def __init__(self, table: SettingsSection) -> None:
        self.address = secret_address(table)
        try:
            import apprise
        except ModuleNotFoundError:
            raise table.error("service", "is apprise, which is not installed: pip install '.[apprise]'") from None
        logging.getLogger("apprise").disabled = True  # its warnings repeat addresses
        services = apprise.Apprise()
        if not services.add(self.address):
            raise table.error("url", "is not an address that apprise knows; see appriseit.com/services")
        # Each service is called directly. Apprise would use threads of its own, whose sockets no deadline can shut.
        self._services = list(services)
        self._types = {loudness: getattr(apprise.NotifyType, name) for loudness, name in _TYPES.items()}
        self.name = f"apprise to {self._services[0].service_name}"

    def send(self, push: Push) -> str:
        def notify() -> bool:
            words = {"body": push.text, "title": push.title, "body_format": "text"}
            taken = [each.notify(**words, notify_type=self._types[push.loudness]) for each in self._services]
            return all(taken)

        try:
            is_taken = within(SEND_DEADLINE_S, self.name, notify)
        except TimeoutError:
            raise RequestError("the service timed out") from None
        if not is_taken:
            raise RequestError("the message was not taken; try the address with the `apprise -vv` command")
        return ""
