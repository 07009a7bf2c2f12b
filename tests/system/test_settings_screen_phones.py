"""Adding, testing, naming and removing phones on the settings screen, with push servers on loopback."""

import logging
import re

import pytest
import segno

from glycast.integrations.notify import new_phone
from glycast.integrations.notify.targets import ntfy, pushover
from glycast.settings.page_changes import MOST_PHONES, SettingsChange
from support.accessibility import accessibility_faults
from support.broker import free_port, wait_until
from support.push_servers import NtfyPhone, NtfyStandIn, PushoverStandIn, running_ntfy
from support.settings_screens import (
    double_tap,
    give_password,
    lose_one_answer,
    open_settings,
    press,
    reason,
    record_answers,
    unfold,
)

expect = pytest.importorskip("playwright.sync_api").expect
TOKEN = "tk_" + "s" * 29
# Whether the middle of each module is dark, as the browser has drawn it.
DRAWN_MODULES = """code => {
  const modules = [...Array(code.viewBox.baseVal.width).keys()];
  return modules.map(y => modules.map(x => +code.firstChild.isPointInFill(new DOMPoint(x + 0.5, y + 0.5))));
}"""


@pytest.fixture(autouse=True)
def public(monkeypatch):
    """Stands in for the public ntfy server."""
    with NtfyStandIn() as server:
        monkeypatch.setattr(new_phone, "PUBLIC_NTFY", server.url)
        yield server


@pytest.fixture(autouse=True)
def pushover_service(monkeypatch):
    with PushoverStandIn() as server:
        monkeypatch.setattr(pushover, "API_URL", server.url)
        yield server


def test_a_phone_is_added_once_by_its_code_tested_alone_and_its_topic_never_shown_again(house, tab, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "glycast")
    with running_ntfy(tmp_path) as server, house.running(more=house.phone("Mum", f"{server.url}/mums-topic")):
        answers = record_answers(tab)
        open_settings(tab, house.page.url)
        form = unfold(tab, "Add a phone")
        form.get_by_label("Whose phone").fill("<b>Gran</b>")
        form.get_by_label("Only if nobody answers").check()
        form.get_by_label("After how many minutes").fill("15")
        give_password(form)
        assert accessibility_faults(tab) == []
        lose_one_answer(tab, "add-phone")
        press(form, "Add it for Ann")
        expect(form).to_contain_text("did not answer")
        double_tap(tab, form, "Add it", form.locator("svg"))
        topic = form.get_by_label("Topic", exact=True).input_value()
        assert re.fullmatch(r"glycast-\w{20}", topic) and [*house.phones] == ["Mum", "<b>Gran</b>"]
        link = f"ntfy://127.0.0.1:{server.port}/{topic}?secure=false"
        expect(form.get_by_role("link")).to_have_attribute("href", link)
        code = [[*row] for row in segno.make_qr(link, error="m").matrix_iter(border=4)]
        assert form.locator("svg").evaluate(DRAWN_MODULES) == code
        expect(form).to_contain_text("Critical Alerts")
        assert accessibility_faults(tab) == []

        gran, mum = NtfyPhone(server, topic), NtfyPhone(server, "mums-topic")
        press(form, "Test it")
        expect(form).to_contain_text("The test was sent")
        gran.press(gran.wait_for("Test"))
        expect(form).to_contain_text("its button was pressed")
        assert sum("actions" in each for each in gran.messages()) == 1 and not mum.messages()
        press(form, "Done")
        expect(unfold(tab, "<b>Gran</b>").locator("summary")).to_contain_text("only if nobody answers for 15 min")
        assert topic not in tab.content() + caplog.text + tab.evaluate("JSON.stringify(localStorage)")
        assert sum(topic in answer for answer in answers) == 1
        assert not any("mums-topic" in answer for answer in answers)

        pasted = {"server": "other", "address": f"{server.url}/mums-topic"}
        refused = house.asker()("add-phone", id="2", name="Dad", service="ntfy", **pasted)[1]["refused"]
        assert "check the address" in refused["address"] and "mums-topic" not in str(refused) and not mum.messages()


def test_the_public_server_is_a_choice_and_a_stored_token_goes_to_no_other_server(house, tab, public, monkeypatch):
    sent, fetch = [], ntfy.fetch

    def noting(method, url, body, headers):
        sent.append((url.split("/")[2], headers.get("Authorization")))
        return fetch(method, url, body, headers)

    monkeypatch.setattr(ntfy, "fetch", noting)
    (house.folder / "token").write_text(TOKEN)
    with (
        NtfyStandIn() as own,
        NtfyStandIn() as other,
        house.running(more=house.phone("Mum", f"{own.url}/mum", "token_file = 'token'")),
    ):
        send = house.asker()
        mums = send("show")[1]["screen"]["phones"][0]["id"]
        for name, server in {"Dad": mums, "Gran": "other", "Aunt": "public"}.items():
            status, answer = send("add-phone", id=name, name=name, service="ntfy", server=server, address=other.url)
            assert (status, answer.get("refused")) == (200, None) and TOKEN not in str(answer)
        servers = {name: table["url"].rpartition("/")[0] for name, table in house.phones.items()}
        assert servers == {"Mum": own.url, "Dad": own.url, "Gran": other.url, "Aunt": public.url}
        assert house.phones["Dad"]["token"] == TOKEN
        assert {host for host, token in sent if token} == {own.url.split("/")[2]} and len(set(sent)) == 3
        house.host.change_settings("ann", SettingsChange(removed_phones=[*house.host.settings.phones_of("ann")]))

        open_settings(tab, house.page.url)
        expect(tab.locator("#phones")).to_contain_text("No phone rings")
        form = unfold(tab, "Add a phone")
        expect(form).to_contain_text("The server can read each alert")
        give_password(form)
        press(form, "Add it")
        expect(reason(form, "name")).to_contain_text("Give the phone a name")
        form.get_by_label("Whose phone").fill("Mum")
        press(form, "Add it")
        expect(reason(form, "server")).to_contain_text("Choose the server")
        form.get_by_label("Another server").check()
        other.status = 403
        for address, field, words in (
            ("ntfy.example.org", "address", "such as https://"),
            (f"http://127.0.0.1:{free_port()}", "address", "Not added: cannot reach"),
            (other.url, "token", "Not added: the server wants a token (HTTP 403)."),
        ):
            form.get_by_label("The server's address").fill(address)
            press(form, "Add it")
            expect(reason(form, field)).to_contain_text(words)
        assert house.phones == {}


def test_pushover_is_added_by_its_keys_which_are_tried_first(house, tab, pushover_service):
    with house.running():
        answers = record_answers(tab)
        open_settings(tab, house.page.url)
        form = unfold(tab, "Add a phone")
        form.get_by_label("Whose phone").fill("Dad")
        form.get_by_role("radio", name="Pushover").check()
        form.get_by_label("user key").fill("w" * 30)
        form.get_by_label("The token of an application").fill(f" {pushover_service.TOKEN} ")
        give_password(form)
        press(form, "Add it")
        expect(reason(form, "user")).to_have_text(
            "Not added: the service refused the user key, or it has no active device."
        )
        form.get_by_label("user key").fill(pushover_service.USER)
        press(form, "Add it")
        press(form, "Test it")
        wait_until(pushover_service.ringing)
        again = house.asker()("add-phone", id="2", name="Mum", service="pushover", user=pushover_service.USER)[1]
        assert "the key of “Dad”" in again["refused"]["user"]
        assert not any(key in "".join(answers) for key in (pushover_service.USER, pushover_service.TOKEN, "w" * 30))


def test_a_phone_shows_its_trouble_and_is_renamed_and_removed(house, tab):
    with NtfyStandIn() as server, NtfyStandIn() as failing:
        phones = house.phone("Mum", f"{server.url}/mum") + house.phone("Dad", f"{failing.url}/dads-topic")
        with house.running(more=phones):
            open_settings(tab, house.page.url)
            dad = unfold(tab, "Dad")
            failing.status = 503
            give_password(dad)
            press(dad, "Test")
            expect(dad).to_contain_text(re.compile(r"The test failed: .* is not available \(HTTP 503\)"))
            expect(dad.locator("summary .error")).to_contain_text("is not available")

            mum = unfold(tab, "Mum")
            mum.get_by_label("Name").fill("dad")
            press(mum, "Save name")
            expect(reason(mum, "name")).to_contain_text("already a phone called")
            mums_id = next(iter(house.host.settings.phones_of("ann")))
            mum.get_by_label("Name").fill("Mother")
            house.host.change_settings("ann", SettingsChange(phone_names={mums_id: "Mama"}))
            mum = tab.locator(f'[data-key="phone-{mums_id}"]')
            press(mum, "Save name")
            expect(reason(mum, "name")).to_contain_text("Someone named it “Mama” meanwhile")
            press(mum, "Save name")
            expect(mum.locator("summary b")).to_have_text("Mother")

            double_tap(tab, dad, "Remove…", dad.locator(".caution"))
            expect(dad.locator(".caution")).to_have_text(
                re.compile("^Remove “Dad”. It will no longer ring for Ann's alerts.Yes")
            )
            assert [*house.phones] == ["Mother", "Dad"]
            press(dad, "Yes, remove it")
            expect(tab.locator("#phones")).to_contain_text("“Dad” has been removed.")
            unwarned = house.asker()("remove-phone", phone=mums_id, warned="")
            assert unwarned[0] == 400 and [*house.phones] == ["Mother"]
            press(mum, "Remove…")
            expect(mum.locator(".caution")).to_contain_text("This is the last phone.")
            assert accessibility_faults(tab) == []
            press(mum, "Yes, remove it")
            expect(tab.locator("#phones")).to_contain_text("No phone rings for an alert.")
            assert house.phones == {}


def test_another_childs_phone_is_out_of_reach_and_there_is_a_limit(house, public):
    with (
        NtfyStandIn() as server,
        house.running(more=house.bo() + house.phone("Nan", f"{server.url}/t", person="bo")),
    ):
        send, (nans,) = house.asker(), house.host.settings.phones_of("bo")
        shown = str(send("show")[1])
        assert "Nan" not in shown and server.url not in shown and "'bo'" not in shown
        assert send("test-phone", phone=nans, id="1")[0] == send("rename-phone", phone=nans, name="x")[0] == 400
        assert "server" in send("add-phone", id="1", name="x", service="ntfy", server=nans)[1]["refused"]
        send("remove-phone", phone=nans)
        assert house.host.settings.phones_of("bo") and not server.messages
        for number in range(MOST_PHONES + 1):
            status, answer = send("add-phone", id=f"{number}", name=f"{number}", service="ntfy", server="public")
        assert status == 400 and f"{MOST_PHONES} phones at most" in answer["error"] and len(house.phones) == MOST_PHONES
