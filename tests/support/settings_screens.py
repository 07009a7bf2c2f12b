"""A gateway that runs from a settings file, and a parent who uses its settings screen."""

import argparse
import json
import time
from contextlib import contextmanager
from types import SimpleNamespace

from glycast.domain.times import format_time
from glycast.settings import load_settings
from glycast.settings.last_good import working_settings
from support.gateways import host_of, quick_bundle, running_gateway
from support.pages import ask

PASSWORDS = {"ann": "open sesame", "bo": "another phrase"}


class House:
    """Ann lives in Berlin. Her page has a password, and so has Bo's if he is there."""

    def __init__(self, folder, broker):
        self.folder, self.file, self.state = folder, folder / "glycast.toml", folder.parent / "state"
        self._start = f'[gateway]\nname = "home"\nstate = "{self.state}"\n[broker]\nurl = "{broker.url}"\n'
        self._port = 0
        folder.mkdir()
        for name, password in PASSWORDS.items():
            (folder / f"{name}-password").write_text(password)

    def write(self, ann="", more="", page='password_file = "ann-password"', port=0):
        self._port = port
        person = f'[people.ann]\nmodel = "{quick_bundle()}"\ntimezone = "Europe/Berlin"\n{ann}\n'
        self.file.write_text(f'{self._start}{person}[[page]]\nperson = "ann"\nport = {port}\n{page}\n{more}')

    @staticmethod
    def bo(page='[[page]]\nperson = "bo"\nport = 0\npassword_file = "bo-password"'):
        return f'[people.bo]\nmodel = "{quick_bundle()}"\n{page}\n'

    @staticmethod
    def phone(name, url, more="", person="ann"):
        return f'[[notify]]\nperson = "{person}"\nservice = "ntfy"\nname = "{name}"\nurl = "{url}"\n{more}\n'

    @contextmanager
    def running(self, *arguments, **keywords):
        self.write(*arguments, **keywords)
        working = working_settings(argparse.Namespace(config=self.file, state=None))
        with running_gateway(working.settings, working=working, strict_models=False) as self.gateway:
            self.host = host_of(self.gateway)
            yield self

    @property
    def page(self):
        """A gateway in a process of its own is found by the port in its settings."""
        if self._port:
            return SimpleNamespace(url=f"http://127.0.0.1:{self._port}/")
        return self.gateway.plugins.by_name["page[1]"]

    @property
    def ann(self):
        """What is in force, which must also be what a restart would read."""
        assert load_settings(self.file).people["ann"] == self.host.settings.people["ann"]
        return self.host.settings.people["ann"]

    @property
    def phones(self):
        return {table.values["name"]: table.values for table in self.host.settings.phones_of("ann").values()}

    def changes(self):
        entries = [each.fields for each in self.host.alert_log("ann", 0) if each.type == "change"]
        return [line["text"] for entry in entries for line in entry["changes"]]

    def send(self, kind, value):
        assert self.host.submit("ann", [{"time": format_time(time.time() // 1), "kind": kind, "value": value}]) == []

    def asker(self, unlocked=True):
        """Asks as the screen's script does. It returns the status and the answer."""
        token = ask(self, "/api/login", {"password": PASSWORDS["ann"]})[1]["token"]
        right = ask(self, "/api/settings/unlock", {"password": PASSWORDS["ann"]}, token)[1]["right"] if unlocked else ""
        return lambda action, **body: ask(self, f"/api/settings/{action}", {"right": right, **body}, token)


def open_settings(tab, url, password=PASSWORDS["ann"]):
    tab.goto(url)
    if password:
        tab.locator("#login input[type=password]").fill(password)
        tab.keyboard.press("Enter")
    tab.locator("#open-settings").click()


def unfold(tab, title):
    """Opens the section with this title, and returns it."""
    section = tab.locator("#settings details").filter(has=tab.locator("summary b").get_by_text(title, exact=True))
    section.locator("summary").click()
    return section


def give_password(section, password=PASSWORDS["ann"]):
    section.get_by_label("The password of").fill(password)


def press(section, words):
    section.get_by_role("button", name=words).click()


def double_tap(tab, section, words, outcome):
    """The second tap comes at the worst moment: just when `outcome` shows that the first has been answered."""
    button = section.get_by_role("button", name=words)
    button.click(trial=True)
    box, hold = button.bounding_box(), "ms => document.documentElement.style.setProperty('--hold-ms', ms)"
    tab.evaluate(hold, "3600000")  # however slow this machine is, the page takes the two taps as one moment
    for _ in range(2):
        tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        outcome.wait_for()
    tab.evaluate(hold, "0")
    tab.evaluate("document.getAnimations().forEach(each => each.finish())")


def reason(section, field):
    return section.locator(f'[data-field="{field}"]:visible > .error')


def lose_one_answer(tab, action):
    """The gateway gets the next such request and does it, but the page never hears."""

    def lose(route):
        route.fetch()
        route.abort()

    tab.route(f"**/api/settings/{action}", lose, times=1)


def record_answers(tab):
    """A list that gains the text of each answer that the page's script reads from now on."""
    texts = []
    tab.expose_function("recordAnswer", lambda answer: texts.append(json.dumps(answer)))
    tab.add_init_script(
        "{ const read = Response.prototype.json; Response.prototype.json = async function () {"
        " const answer = await read.call(this); await recordAnswer(answer); return answer; }; }"
    )
    return texts
