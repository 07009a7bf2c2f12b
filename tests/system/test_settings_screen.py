"""The settings screen's thresholds, hours and other values, in a browser on a phone."""

import re

import pytest

from glycast.backup import is_backup
from glycast.integrations.page.settings import rights
from glycast.settings.page_changes import SettingsChange
from support import families
from support.accessibility import accessibility_faults
from support.broker import wait_until
from support.hearing import LISTEN, is_heard
from support.pages import ask
from support.push_servers import NtfyStandIn
from support.settings_screens import (
    PASSWORDS,
    double_tap,
    give_password,
    lose_one_answer,
    open_settings,
    press,
    reason,
    unfold,
)

expect = pytest.importorskip("playwright.sync_api").expect
SAVED = "Saved. It is in force now."


def test_a_threshold_needs_the_password_and_a_quieter_one_a_second_thought(house, tab):
    with NtfyStandIn() as server, house.running('unit = "mmol/L"', house.phone("Mum", f"{server.url}/mum")):
        open_settings(tab, house.page.url)
        expect(tab.locator("#settings h2")).to_have_text("Ann's settings")
        form = unfold(tab, "Thresholds")
        low = form.get_by_label("Low, mmol/L", exact=True)
        expect(low).to_have_value("3.9")
        expect(form).to_contain_text("From 3.1 to 6.7.")
        low.fill("4,4")
        press(form, "Save for Ann")
        expect(reason(form, "password")).to_contain_text("Enter the password")
        give_password(form, "open sesami")
        press(form, "Save")
        expect(reason(form, "password")).to_have_text("That is not the password.")
        assert house.ann.alerts.low_mg_dl == 70
        give_password(form)
        press(form, "Save")
        expect(form.get_by_role("status")).to_have_text(SAVED)
        # The others were shown rounded, as 3.0 and 13.9, and must not have moved to those.
        alerts = house.ann.alerts
        assert (alerts.low_mg_dl, alerts.urgent_low_mg_dl, alerts.high_mg_dl) == (79.3, 54, 250)

        low.fill("3.5")
        double_tap(tab, form, "Save for", form.locator(".caution"))
        expect(form.locator(".caution")).to_contain_text("Low threshold: 3.5 mmol/L in place of 4.4 mmol/L.")
        assert house.ann.alerts.low_mg_dl == 79.3 and not server.messages
        assert accessibility_faults(tab) == []
        press(form, "Yes, save it")
        expect(form.locator("summary")).to_contain_text("Low 3.5")
        assert "3.5 mmol/L" in wait_until(lambda: server.messages)[0]["message"]
        assert len(house.changes()) == 2
        kept = tab.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
        assert PASSWORDS["ann"] not in kept

        tab.go_back()
        tab.locator("#open-settings").click()
        expect(unfold(tab, "Unit").get_by_label("The password of")).to_be_visible()


def test_a_refusal_stands_beside_its_field_and_nothing_typed_is_lost(house, tab):
    with house.running("night.urgent_low = 65"):
        open_settings(tab, house.page.url)
        form = unfold(tab, "Thresholds")
        typed = {"Urgent low": "5O", "Low": "4,5", "High": "1000", "Urgent high": "320"}
        for label, text in typed.items():
            form.get_by_label(f"{label}, mg/dL", exact=True).fill(text)
        give_password(form)
        press(form, "Save")
        expect(reason(form, "alerts.low")).to_have_text(
            "That looks like mmol/L, but this is in mg/dL. 4.5 mmol/L is 81 mg/dL."
        )
        expect(reason(form, "alerts.high")).to_have_text("Choose from 130 to 400 mg/dL.")
        expect(reason(form, "alerts.urgent_low")).to_contain_text("Type only a number")
        assert [form.get_by_label(f"{label}, mg/dL", exact=True).input_value() for label in typed] == [*typed.values()]
        assert accessibility_faults(tab) == []
        for label, text in {"Urgent low": "54", "Low": "60", "High": "250"}.items():
            form.get_by_label(f"{label}, mg/dL", exact=True).fill(text)
        press(form, "Save")
        expect(form).to_contain_text("“Urgent low at night” must be under “Low at night”.")
        expect(reason(form, "alerts.low")).not_to_be_empty()
        assert house.changes() == []


def test_the_night_times_away_unit_zone_and_therapy(house, tab):
    with house.running('alerts = { low = 75, off = ["high_soon"] }'):
        open_settings(tab, house.page.url)
        expect(tab.locator("#settings")).to_contain_text("never raised: “High soon”.")
        night = unfold(tab, "The night")
        night.get_by_label("Low at night, mg/dL", exact=True).fill("85")
        night.get_by_role("radio", name=re.compile("^High")).check()
        give_password(night)
        press(night, "Save")
        expect(night.get_by_role("status")).to_have_text(SAVED)
        hours = [f"{each:%H:%M}" for each in house.ann.night_hours]
        assert hours == ["23:00", "06:00"], "they are as they were shown, and not a night table's own defaults"
        assert (house.ann.night.alerts.low_mg_dl, house.ann.night.alerts.sensitivity) == (85, "high")

        away = unfold(tab, "Times away")
        press(away, "Add a time away")
        away.get_by_label("Wed").uncheck()
        press(away, "Save")
        expect(reason(away, "away")).to_have_text("Choose when time away 1 begins and ends.")
        away.get_by_label("From").fill("08:15")
        away.get_by_label("Until").fill("16:00")
        press(away, "Save")
        press(away, "Yes, save it")
        expect(away.locator("summary")).to_have_text("Times awayMon Tue Thu Fri, 08:15 to 16:00")
        assert [(sorted(span.days), span.start.hour) for span in house.ann.away] == [([0, 1, 3, 4], 8)]

        therapy, unit = unfold(tab, "Therapy"), unfold(tab, "Unit")
        unit.get_by_label("mmol/L").check()
        press(unit, "Save")
        therapy.get_by_label("Correction factor, mmol/L").fill("2,25")
        therapy.get_by_label("Carb ratio").fill("12,5")
        press(therapy, "Save")
        expect(therapy.get_by_label("Correction factor")).to_have_value("2.25")
        expect(night.get_by_label("Low at night, mmol/L", exact=True)).to_have_value("4.7")
        assert (house.ann.alerts.low_mg_dl, house.ann.night.alerts.low_mg_dl) == (75, 85)
        assert house.ann.therapy.known() == {"isf_mg_dl_per_u": 40.5, "carb_ratio_g_per_u": 12.5}

        zone = unfold(tab, "Time zone")
        assert accessibility_faults(tab) == []
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
        press(zone, "Use this phone's zone, Asia/Tokyo")
        expect(zone.get_by_role("status")).to_have_text(SAVED)
        assert house.ann.zone.key == "Asia/Tokyo"

        press(away, "Take out time 1")
        press(away, "Save")
        expect(away.get_by_role("status")).to_have_text(SAVED)
        assert house.ann.away == ()


def test_a_stale_form_is_refused_and_a_lost_answer_changes_once(house, tab):
    with house.running():
        open_settings(tab, house.page.url)
        form = unfold(tab, "Thresholds")
        low, high = (form.get_by_label(f"{label}, mg/dL", exact=True) for label in ("Low", "High"))
        low.fill("90")
        house.host.change_settings("ann", SettingsChange({"alerts.low": "80 mg/dL", "alerts.high": "200 mg/dL"}))
        expect(high).to_have_value("200")
        give_password(form)
        double_tap(tab, form, "Save", reason(form, "alerts.low"))
        expect(reason(form, "alerts.low")).to_contain_text("Someone changed this meanwhile, to 80 mg/dL.")
        expect(low).to_have_value("90")
        assert house.ann.alerts.low_mg_dl == 80

        tab.route("**/api/settings/show", lambda route: route.abort())
        expect(tab.locator("#settings-status")).to_contain_text("may be out of date")
        lose_one_answer(tab, "save")
        press(form, "Save")
        expect(form).to_contain_text("did not answer")
        press(form, "Save")
        expect(form.get_by_role("status")).to_have_text(SAVED)
        assert [each for each in house.changes() if "90" in each] == ["Low threshold: 90 mg/dL in place of 80 mg/dL."]

        tab.unroute("**/api/settings/show")
        lose_one_answer(tab, "save")
        low.fill("95")
        press(form, "Save")
        expect(form.get_by_role("status")).to_have_text("Saved.")
        expect(form).not_to_contain_text("did not answer")


def test_an_alert_and_a_broken_file_show_on_it_and_a_sign_out_clears_it(house, tab):
    with house.running():
        open_settings(tab, house.page.url)
        form = unfold(tab, "Therapy")
        form.get_by_label("Carb ratio").fill("17")
        house.write("alerts.low = 4.2")
        expect(tab.locator("#problems")).to_contain_text("alerts.low is 4.2")
        house.send("fingerstick", 45)
        expect(tab.locator("#alerts")).to_contain_text("Urgent low")
        tab.locator("#settings details").last.scroll_into_view_if_needed()
        expect(tab.locator("#pinned").get_by_text("Ann: Urgent low")).to_be_in_viewport()
        expect(form.get_by_label("Carb ratio")).to_have_value("17")
        tab.evaluate("localStorage.token = 'outdated'")
        expect(tab.locator("#login")).to_be_visible()
        assert tab.locator("#settings").text_content().strip() == "Back"


def test_the_right_to_change_runs_out_and_the_form_asks_again(house, tab, monkeypatch):
    with house.running():
        open_settings(tab, house.page.url)
        form = unfold(tab, "Sensitivity")
        form.get_by_role("radio", name=re.compile("^High")).check()
        give_password(form)
        with monkeypatch.context() as patch:
            patch.setattr(rights, "LASTS_S", 0)
            press(form, "Save")
            expect(form).to_contain_text("Enter the page's password to change anything.")
        assert house.ann.alerts.sensitivity == "normal"
        give_password(form)
        press(form, "Save")
        expect(form.locator("summary")).to_have_text("SensitivityHigh")


def test_a_page_with_no_password_only_shows(house, tab):
    with house.running(page=""):
        open_settings(tab, house.page.url, password="")
        expect(tab.locator("#settings .caution").first).to_contain_text("glycast setup")
        form = unfold(tab, "Thresholds")
        expect(form.get_by_label("Low, mg/dL", exact=True)).to_be_disabled()
        expect(form.get_by_role("button")).to_have_count(0)
        for action in ("unlock", "save", "add-phone", "test-phone", "backup"):
            status, answer = ask(house, f"/api/settings/{action}", {"password": "", "right": ""})
            assert status == 400 and "glycast setup" in answer["error"]


def test_being_signed_in_changes_nothing_and_guesses_share_the_logins_limit(house):
    with house.running():
        assert ask(house, "/api/settings/show", {})[0] == 401
        signed_in = house.asker(unlocked=False)
        for action in ("save", "add-phone", "rename-phone", "remove-phone", "test-phone", "backup"):
            assert signed_in(action)[0] == 403
        said = [signed_in("unlock", password=f"guess {number}")[1]["refused"]["password"] for number in range(12)]
        assert said[0] == "That is not the password." and "Too many attempts" in said[-1]
        assert ask(house, "/api/login", {"password": PASSWORDS["ann"]})[0] == 429


def test_values_that_no_form_would_send_are_refused_in_plain_words(house):
    every_day = {"days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "from": "08:00", "until": "20:00"}
    cases = [
        ("alerts.low", "72,5", "The nearest is 72"),
        ("alerts.low", "nan", "Type only a number"),
        ("alerts.low", 80, "Type only a number"),
        ("alerts.urgent_low", "75", "“Urgent low” must be under “Low”."),
        ("alerts.urgent_high", "200", "“Urgent high” must not be under “High”."),
        ("therapy.isf", "1,000", "two decimals at most"),
        ("therapy.daily_units", "0", "Choose from 1 to 600 U."),
        ("night.from", "06:00", "“Night ends” must differ from “Night begins”."),
        ("night.until", "", "Choose a time of day."),
        ("unit", ["mmol/L"], "Choose one of these."),
        ("timezone", "../etc/passwd", "does not know that zone"),
        ("away", [every_day, every_day | {"from": "20:00", "until": "08:00"}], "cover the whole week"),
        ("away", [every_day | {"days": []}], "at least one day"),
        ("away", [every_day] * 31, "up to 30"),
    ]
    with house.running():
        send = house.asker()
        fields = send("show")[1]["screen"]["fields"]
        for key, value, words in cases:
            answer = send("save", agreed=True, fields={key: {"value": value, "stamp": fields[key]["stamp"]}})[1]
            assert words in answer["refused"][key]
        assert send("save", fields={"model": {"value": "/etc"}})[0] == 400
        assert house.changes() == []


def test_it_is_the_shown_childs_and_the_alarm_for_both_goes_on(tmp_path, broker, tab):
    with families.Family(tmp_path, broker).running() as family:
        tab.add_init_script(LISTEN)
        families.open_both(tab, family)
        tab.click("#alarm button")
        tab.click("#open-settings")
        form = unfold(tab, "Thresholds")
        low = form.get_by_label("Low, mg/dL", exact=True)
        low.fill("80")
        give_password(form, families.PASSWORDS["anna"])
        press(form, "Save for Anna")
        expect(form.get_by_role("status")).to_have_text(SAVED)
        low.fill("99")
        wait_until(lambda: not is_heard(tab, 1), "the end of the trial beeps")
        family.send("boris", "fingerstick", 48)
        expect(tab.locator("#alarm")).to_contain_text("Sounding. Boris: Urgent low.")
        wait_until(lambda: is_heard(tab), "the alarm")
        tab.locator("#settings details").last.scroll_into_view_if_needed()
        expect(tab.locator("#pinned").get_by_text("Boris: Urgent low")).to_be_in_viewport()

        families.switch_to(tab, "Boris")
        expect(tab.locator("#settings details")).to_have_count(0)
        tab.click("#open-settings")
        expect(tab.locator("#settings h2")).to_have_text("Boris's settings")
        expect(unfold(tab, "Thresholds").get_by_label("Low, mg/dL", exact=True)).to_have_value("70")
        low.fill("90")
        give_password(form, families.PASSWORDS["anna"])
        press(form, "Save for Boris")
        expect(reason(form, "password")).to_have_text("That is not the password.")
        give_password(form, families.PASSWORDS["boris"])
        press(form, "Save for Boris")
        expect(form.get_by_role("status")).to_have_text(SAVED)
        assert [each.alerts.low_mg_dl for each in family.host.settings.people.values()] == [80, 90]

        backup = unfold(tab, "Backup")
        backup.get_by_label("The other person's password").fill(families.PASSWORDS["anna"])
        press(backup, "Make a backup")
        with tab.expect_download() as download:
            backup.get_by_role("link").click()
        assert is_backup(download.value.path())
