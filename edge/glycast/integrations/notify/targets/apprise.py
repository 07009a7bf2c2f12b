"""Any service of the apprise library (appriseit.com). Messages go one way: there is no button and no withdrawal."""

import logging
from functools import partial

from glycast.integrations.common.deadline import within
from glycast.integrations.common.http_client import SEND_DEADLINE_S, RequestError
from glycast.integrations.common.web_address import secret_address
from glycast.integrations.notify.targets.interface import Loudness, Push, Target
from glycast.settings import SettingsSection

_TYPES = {Loudness.QUIET: "info", Loudness.NORMAL: "warning", Loudness.LOUD: "failure"}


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
        # It must send on the calling thread, whose sockets the deadline can shut.
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._apprise.add(self.address):
            raise table.error("url", "is not an address that apprise knows; see appriseit.com/services")
        self.name = f"apprise to {self._apprise[0].service_name}"

    def send(self, push: Push) -> str:
        notify = partial(self._apprise.notify, push.text, push.title, _TYPES[push.loudness], body_format="text")
        try:
            is_taken = within(SEND_DEADLINE_S, self.name, notify)
        except TimeoutError:
            raise RequestError("the service timed out") from None
        if not is_taken:
            raise RequestError("the message was not taken; try the address with the `apprise -vv` command")
        return ""
