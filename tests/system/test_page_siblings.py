"""Who can be reached through whose page, and what one child's password shows of another."""

import json
from ipaddress import ip_address

import pytest

from glycast.domain.errors import GlycastError
from glycast.integrations.common.http_server import ListenAddress
from glycast.integrations.page import LivePage
from glycast.integrations.page.access import PageAccess
from glycast.integrations.page.siblings import OpenPage
from glycast.settings import Settings, SettingsSection
from support.broker import wait_until
from support.families import PASSWORDS, Family
from support.push_servers import NtfyPhone, PushoverStandIn, running_ntfy

PROXIED = 'url = "https://home.example/glucose"'
MEAL = {"id": "a", "kind": "carbs", "value": "30"}


@pytest.fixture
def family(tmp_path, broker):
    return Family(tmp_path, broker)


def test_one_child_s_password_opens_nothing_of_the_other(family):
    with family.running():
        family.send("boris", "cgm", 173)
        anna, boris = family.log_in("anna", "anna")[1], family.log_in("anna", "boris")[1]
        assert (anna["person"], anna["others"], boris["person"], boris["others"]) == ("anna", [], "boris", [])
        his = f"/people/{boris['id']}/api"
        assert family.ask("anna", f"{his}/state", token=boris["token"])[1]["sensor"][0][1] == 173
        for path, body in (("state", None), ("span", None), ("report", None), ("save", MEAL), ("snooze", MEAL)):
            assert family.ask("anna", f"{his}/{path}", body, token=anna["token"])[0] == 401
            assert family.ask("anna", f"/api/{path}", body, token=boris["token"])[0] == 401
        # A name that exists is answered just as one that does not.
        guesses = [family.ask("anna", f"/people/{name}/api/state", token=anna["token"]) for name in ("boris", "carl")]
        assert guesses[0] == guesses[1] and guesses[0][0] == 503
        seen = [
            family.ask("anna", path, token=anna["token"]) for path in ("/", "/api/login", "/api/state", "/api/span")
        ]
        assert "boris" not in json.dumps(seen).lower()
        assert family.ask("anna", f"{his}/save", MEAL, token=boris["token"])[0] == 200
        assert [[event.kind for event in family.host.events(name, 0)] for name in PASSWORDS] == [[], ["carbs", "cgm"]]


def test_a_shared_password_opens_both_and_guesses_are_limited_across_the_ports(family):
    family.set_password("boris", PASSWORDS["anna"])
    with family.running():
        login = family.log_in("anna", "anna")[1]
        assert [login["person"], *(each["person"] for each in login["others"])] == ["anna", "boris"]
        statuses = [family.ask("anna", "/api/login", {"password": "a guess"})[0] for _ in range(12)]
        assert (statuses[0], statuses[-1]) == (401, 429)
        assert family.log_in("boris", "anna")[0] == 429


def test_a_page_is_reached_through_another_only_from_where_it_can_be_reached_itself(family):
    with family.running():
        boris = family.log_in("anna", "boris")[1]

        def is_reached(**headers):
            def status():
                return family.ask("anna", f"/people/{boris['id']}/api/state", token=boris["token"], **headers)[0]

            wait_until(lambda: all(plugin.url for plugin in family.gateway.plugins.by_name.values()))
            assert (family.log_in("anna", "boris", **headers)[0], status()) in ((200, 200), (401, 503))
            return status() == 200

        assert is_reached()
        assert not is_reached(Host="home.example")  # a proxy that was set up for Anna alone
        family.rewrite({"anna": PROXIED, "boris": ""})
        assert not is_reached()
        family.rewrite({"anna": PROXIED, "boris": PROXIED})
        assert is_reached(Host="home.example")
        family.rewrite(without_password=["boris"])
        assert not is_reached()
        assert not family.ask("anna", "/api/state", token=family.log_in("anna", "anna")[1]["token"])[1][
            "can_add_person"
        ]
        family.rewrite({"anna": ""})
        assert not is_reached()


@pytest.mark.parametrize(
    ("hers", "his", "his_url", "is_reached"),
    [
        ("0.0.0.0", "127.0.0.1", "", False),
        ("::", "::1", "", False),
        ("0.0.0.0", "127.0.0.1", "https://home.example/", False),
        ("0.0.0.0", "192.0.2.1", "", False),
        ("192.0.2.1", "192.0.2.1", "", True),
        ("0.0.0.0", "0.0.0.0", "", True),
        ("127.0.0.1", "0.0.0.0", "", True),
    ],
)
def test_an_open_page_does_not_widen_where_a_sibling_listens(hers, his, his_url, is_reached, tmp_path):
    """Nothing listens here, since a test opens no port to the network."""
    anna, boris = (
        OpenPage(tmp_path, name, ListenAddress(ip_address(ip), 0, "page"), url, PageAccess(PASSWORDS[name], tmp_path))
        for name, ip, url in (("anna", hers, ""), ("boris", his, his_url))
    )
    boris.open(lambda *_: [])
    try:
        assert anna.siblings("localhost") == [boris] * is_reached
    finally:
        boris.close()


def test_a_child_s_problems_show_on_that_child_s_page_alone(family):
    with family.running():
        tokens = {name: family.log_in(name, name)[1]["token"] for name in PASSWORDS}

        def shown_once(words):
            family.wait_for(lambda: any(words in each["message"] for each in family.host.problems()))
            return [" ".join(family.ask(name, "/api/state", token=tokens[name])[1]["problems"]) for name in PASSWORDS]

        for table, words in (
            ('[[notify]]\nperson = "boris"\nservice = "ntfy"\nurl = "no address"', "notify[1].url"),
            ('[[nightscout]]\nperson = "boris"\nurl = "no address"', "nightscout[1].url"),
            ("[people.boris.alerts]\nlow = 900", "alerts.low"),
        ):
            family.write(more=table)
            hers, his = shown_once(words)
            assert hers == "" and words in his
        # The gateway cannot tell whose these are.
        for table, words in (("[people.boris]", "twice"), ('[people.carla]\nunit = "stones"', "stones")):
            family.write(more=table)
            for shown in shown_once(words):
                assert shown == "the gateway or its settings need attention; `glycast doctor` on the gateway says why"


@pytest.mark.usefixtures("short_waits")
def test_a_push_links_to_the_right_child(family, tmp_path):
    with running_ntfy(tmp_path) as ntfy, PushoverStandIn() as pushover:
        (tmp_path / "token").write_text(pushover.TOKEN)
        (tmp_path / "user").write_text(pushover.USER)
        phones = "".join(
            f'[[notify]]\nperson = "{name}"\nservice = "ntfy"\nurl = "{ntfy.url}/{name}"\n' for name in PASSWORDS
        )
        phones += f'[[notify]]\nperson = "boris"\nservice = "pushover"\nurl = "{pushover.url}"\n'
        family.write({"anna": "", "boris": PROXIED}, phones + 'token_file = "token"\nuser_file = "user"')
        link, his = "https://home.example/glucose/#person=boris", NtfyPhone(ntfy, "boris")
        with family.running():
            family.send("boris", "fingerstick", 290)
            assert his.wait_for("boris: High")["click"] == link
            for name in PASSWORDS:
                family.send(name, "fingerstick", 50)
            # A tap on a loud message must open the topic, which alone stops the sound.
            loud = his.wait_for("boris: Urgent low")
            assert "click" not in loud
            assert [(each["action"], each["url"] == link) for each in loud["actions"]] == [
                ("http", False),
                ("view", True),
            ]
            assert "home.example" not in json.dumps(NtfyPhone(ntfy, "anna").wait_for("anna: Urgent low"))
            wait_until(pushover.ringing)
            assert {each["url"] for each in pushover.messages} == {link}


@pytest.mark.parametrize(
    "url",
    ["glycast.local", "javascript:alert(1)", "http://a b/", "http://me:pw@pi/", "http://pi/?token=1", "http://pi/#a"],
)
def test_a_page_s_url_must_be_a_plain_address(url):
    with pytest.raises(GlycastError, match=r"page\.url .* write it like"):
        LivePage(SettingsSection({"url": url}, "page"), Settings())
