"""A gateway for several children, each with a page, run from a settings file that a test may rewrite."""

import argparse
import http.client
import json
from contextlib import contextmanager

from glycast.domain.times import format_time
from glycast.gateway.clock import ManualClock
from glycast.settings.last_good import working_settings
from support.broker import PATIENCE_S, free_port, wait_until
from support.gateways import host_of, quick_bundle, running_gateway
from support.homes import NOON_S

PASSWORDS = {"anna": "first secret", "boris": "second secret"}


class Family:
    """`pages` gives the further lines of each child's [[page]] table, and leaves out a child who has none."""

    def __init__(self, folder, broker):
        self.folder, self.clock = folder, ManualClock(NOON_S)
        self.file, self._broker_url = folder / "glycast.toml", broker.url
        self.ports = {name: free_port() for name in PASSWORDS}
        for name, password in PASSWORDS.items():
            self.set_password(name, password)
        self.write()

    def set_password(self, name, password):
        (self.folder / f"{name}.password").write_text(password)

    def write(self, pages=None, more="", without_password=(), people=None):
        text = f'[gateway]\nname = "home"\nstate = "state"\n[broker]\nurl = "{self._broker_url}"\n'
        for name in PASSWORDS:
            text += f'[people.{name}]\nmodel = "{quick_bundle()}"\ntimezone = "UTC"\n{(people or {}).get(name, "")}\n'
        for name, lines in (dict.fromkeys(PASSWORDS, "") if pages is None else pages).items():
            password = "" if name in without_password else f'password_file = "{name}.password"'
            text += f'[[page]]\nperson = "{name}"\nport = {self.ports[name]}\n{password}\n{lines}\n'
        self.file.write_text(text + more)

    def rewrite(self, *arguments, **keywords):
        """Returns once the gateway has taken the file up."""
        before = self.gateway.follower.digest
        self.write(*arguments, **keywords)
        self.wait_for(lambda: self.gateway.follower.digest != before)
        self.host.latest("anna")  # answered by the loop, once it has finished putting them in force

    def wait_for(self, condition):
        """The gateway looks at its file by its own clock, which stands still unless it is moved."""

        def a_little_later():
            self.clock.time_s += 0.1
            return condition()

        return wait_until(a_little_later)

    @contextmanager
    def running(self):
        working = working_settings(argparse.Namespace(config=self.file, state=None))
        with running_gateway(working.settings, self.clock, working=working, strict_models=False) as self.gateway:
            self.host = host_of(self.gateway)
            yield self

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}/"

    def send(self, name, kind, value, **fields):
        """Each event comes a minute after the one before."""
        self.clock.time_s += 60
        event = {"time": format_time(self.clock.time_s // 1), "kind": kind, "value": value, **fields}
        assert self.host.submit(name, [event]) == []

    def snoozed(self, name):
        return set(self.host.latest(name)["alerts"]["snoozed"])

    def ask(self, at, path, body=None, token="none", **headers):
        """The status and the answer, at this child's port."""
        connection = http.client.HTTPConnection("127.0.0.1", self.ports[at], timeout=PATIENCE_S)
        connection.request("POST" if body else "GET", path, body and json.dumps(body), {"X-Glycast": token, **headers})
        with connection.getresponse() as reply:
            return reply.status, json.load(reply) if "json" in reply.headers["Content-Type"] else reply.read().decode()

    def log_in(self, at, name, **headers):
        return self.ask(at, "/api/login", {"password": PASSWORDS[name]}, **headers)


def sign_in(tab, password):
    tab.fill("#login [name=password]", password)
    tab.click("#login .primary")


def open_both(tab, family):
    """Leaves Anna on the screen."""
    tab.goto(family.url("anna"))
    sign_in(tab, PASSWORDS["anna"])
    tab.click("#add-person")
    sign_in(tab, PASSWORDS["boris"])
    tab.locator("#person:text('Boris')").wait_for()
    switch_to(tab, "Anna")


def switch_to(tab, name):
    tab.click(f"#people button:text('{name}')")
    tab.locator(f"#person:text('{name}')").wait_for()
