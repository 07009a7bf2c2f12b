"""A parent of two, in a real browser: both at a glance, one alarm, and nothing of one child on the other."""

import re

import pytest

from support.broker import wait_until
from support.families import PASSWORDS, Family, open_both, sign_in, switch_to
from support.hearing import LISTEN, is_heard

expect = pytest.importorskip("playwright.sync_api").expect

# All that the document holds, also in its fields and in the report.
EVERYTHING = """() => [
    document.documentElement.outerHTML,
    document.querySelector("#report-sheets").shadowRoot.innerHTML,
    ...[...document.querySelectorAll("input, textarea")].map(({ value }) => value),
    JSON.stringify(localStorage),
].join()"""


@pytest.fixture
def family(tmp_path, broker):
    with Family(tmp_path, broker).running() as running:
        running.send("anna", "cgm", 111)
        running.send("boris", "cgm", 157)
        yield running


def tile(tab, name):
    return tab.locator("#people > div", has_text=name)


def test_each_port_names_its_child_and_one_password_shows_one_child(family, tab):
    tab.goto(family.url("boris"))
    expect(tab.locator("#login h2")).to_have_text("Boris's page")
    expect(tab).to_have_title("Boris's page · glycast")
    sign_in(tab, PASSWORDS["boris"])
    expect(tab).to_have_title(re.compile("^Boris: 157"))
    tab.click("#add-person")
    sign_in(tab, "a guess")
    expect(tab.locator("#login .error")).to_have_text("That is not the password")
    sign_in(tab, PASSWORDS["boris"])
    expect(tab.locator("#login .error")).to_contain_text("for Boris, who is here already")
    tab.click("#login [name=cancel]")
    expect(tab.locator("#chart .dot")).to_have_count(1)
    expect(tab.locator("#people")).to_be_hidden()
    assert "anna" not in tab.evaluate(EVERYTHING).lower()


def test_both_are_seen_and_either_is_heard_across_a_switch(family, tab):
    tab.add_init_script(LISTEN)
    open_both(tab, family)
    expect(tile(tab, "Anna")).to_contain_text(re.compile("111.*mg/dL1 min ago"))
    expect(tile(tab, "Boris")).to_contain_text(family.host.latest("boris")["assessment"]["headline"])
    tab.click("#alarm button")
    switch_to(tab, "Boris")
    expect(tab.locator("#alarm")).to_contain_text("Armed for Anna and Boris.")
    wait_until(lambda: not is_heard(tab), "the end of the trial beeps")
    family.send("anna", "fingerstick", 48)
    expect(tab.locator("#alarm")).to_contain_text("Sounding. Anna: Urgent low. A snooze stops it.")
    wait_until(lambda: is_heard(tab), "the alarm")
    expect(tile(tab, "Anna").locator(".flag.loud")).to_have_text("Urgent low")
    expect(tab).to_have_title(re.compile("^Anna: Urgent low · Boris: 157"))
    expect(tab.locator("#alerts .alert")).to_have_count(0)
    family.send("boris", "fingerstick", 50)
    expect(tab.locator("#alarm")).to_contain_text("Anna: Urgent low. Boris: Urgent low. A snooze for each")
    switch_to(tab, "Anna")
    tab.click("#alerts .alert.grave >> text=30 min")
    expect(tab.locator("#alarm")).to_contain_text("Sounding. Boris: Urgent low. A snooze stops it.")
    assert "urgent_low" in family.snoozed("anna") and not family.snoozed("boris")
    tab.reload()
    expect(tab.locator("#person")).to_have_text("Anna")
    family.clock.time_s += 40 * 60
    expect(tile(tab, "Boris")).to_contain_text("Old: 40 min ago")
    expect(tile(tab, "Boris").locator(".figure b")).to_have_css("text-decoration-line", "line-through")


def test_a_link_opens_the_child_that_it_names_or_asks_for_that_password(family, tab):
    tab.goto(family.url("anna") + "#person=anna")
    sign_in(tab, PASSWORDS["anna"])
    expect(tab.locator("#value")).to_have_text("111")
    tab.goto(family.url("anna") + "#person=boris")
    expect(tab.locator("#login h2")).to_have_text("Boris's page")
    expect(tab.locator("main")).to_be_hidden()  # or Anna's reading would be taken for his
    sign_in(tab, PASSWORDS["boris"])
    expect(tab.locator("#value")).to_have_text("157")
    switch_to(tab, "Anna")
    second = tab.context.new_page()
    second.goto(family.url("anna") + "#person=boris")
    expect(second).to_have_title(re.compile("^Boris: 157"))


def test_what_was_begun_for_one_child_never_lands_on_the_other(family, tab):
    held = []
    open_both(tab, family)
    tab.route("**/api/save", lambda route: held.append(route))
    tab.click("#log [data-kind=bolus]")
    tab.fill("#editor [name=amount]", "3.5")
    tab.click("#editor [name=save]")
    wait_until(lambda: tab.wait_for_timeout(20) or held)
    tab.goto(family.url("anna") + "#person=boris")  # as a push does
    expect(tab.locator("#person")).to_have_text("Boris")
    expect(tab.locator("#editor")).to_be_hidden()
    tab.click("#log [data-kind=carbs]")
    expect(tab.locator("#editor [name=amount]")).to_have_value("")
    tab.fill("#editor [name=amount]", "25")
    with tab.expect_response("**/api/save"):
        held.pop().continue_()
    tab.unroute("**/api/save")
    tab.click("#editor [name=save]")  # the late answer has not closed his form
    expect(tab.locator("#entries")).to_contain_text("25 g")
    logged = [[(e.kind, e.value) for e in family.host.events(name, 0) if e.kind != "cgm"] for name in PASSWORDS]
    assert logged == [[("bolus", 3.5)], [("carbs", 25)]]


def test_a_snooze_that_is_on_its_way_at_a_switch_quiets_only_its_own_child(family, tab):
    held = []
    for name in PASSWORDS:
        family.send(name, "fingerstick", 48)
    open_both(tab, family)
    tab.route("**/api/snooze", lambda route: held.append(route))
    tab.click("#alerts .alert.grave >> text=30 min")
    wait_until(lambda: tab.wait_for_timeout(20) or held)
    switch_to(tab, "Boris")
    held.pop().continue_()
    expect(tile(tab, "Anna")).to_contain_text("Urgent low (snoozed)")
    expect(tab.locator("#alerts .alert.grave.loud:not(.snoozed)")).to_contain_text("Boris")
    assert not family.snoozed("boris")


def test_signing_out_of_one_child_leaves_nothing_of_theirs(family, tab):
    family.send("boris", "note", 0, detail="A private word")
    family.send("boris", "ketones", 2.7)
    open_both(tab, family)
    tab.click("#alarm button")
    switch_to(tab, "Boris")
    tab.click("#entries >> text=A private word")
    tab.click("#editor [name=cancel]")
    tab.click("#open-settings")
    expect(tab.locator("#settings-parts")).to_contain_text("Boris")
    his = re.compile(r"(?i)boris|private|>157<|2\.7 mmol")
    assert len(set(his.findall(tab.evaluate(EVERYTHING).lower()))) == 4
    tab.click("#sign-out")
    tab.click("#signing-out [name=confirm]")
    expect(tab.locator("#value")).to_have_text("111")
    assert not his.findall(tab.evaluate(EVERYTHING))
    expect(tab.locator("#alarm")).to_contain_text("Armed. ")
    tab.click("#sign-out")
    tab.click("#signing-out [name=confirm]")
    expect(tab.locator("#login h2")).to_have_text("Anna's page")
    expect(tab.locator("#alarm")).to_be_hidden()
    assert not re.findall(r">111<|Sensor, |token", tab.evaluate(EVERYTHING))


def test_a_page_that_stops_is_lost_and_a_new_password_signs_out_and_both_sound(family, tab):
    tab.clock.install()
    open_both(tab, family)
    tab.click("#alarm button")
    family.rewrite({"anna": ""})
    expect(tile(tab, "Boris")).to_contain_text("No contact")
    expect(tile(tab, "Boris").locator(".figure b")).to_have_css("text-decoration-line", "line-through")
    expect(tab.locator("#lost")).to_be_hidden()
    tab.locator("footer").scroll_into_view_if_needed()
    expect(tab.locator("#pinned b")).to_have_text("Boris: No contact")
    tab.clock.fast_forward(121_000)
    expect(tab.locator("#alarm button")).to_be_in_viewport()
    expect(tab.locator("#alarm")).to_contain_text("Sounding. Boris: No contact with the gateway. Only Disarm stops it.")
    family.rewrite()
    expect(tab.locator("#alarm")).to_contain_text("Armed for Anna and Boris.")

    switch_to(tab, "Boris")
    tab.click("#log [data-kind=bolus]")
    tab.fill("#editor [name=amount]", "7.25")
    family.set_password("boris", "a new secret")
    family.wait_for(lambda: tab.locator("#login").is_visible())
    expect(tab.locator("#alarm")).to_contain_text("Sounding. Boris: Signed out. The password stops it, or Disarm.")
    expect(tile(tab, "Boris")).to_have_text("BorisSigned out")
    assert not re.findall(r"7\.25|>157<", tab.evaluate(EVERYTHING))
    sign_in(tab, "a new secret")
    expect(tab.locator("#alarm")).to_contain_text("Armed for Anna and Boris.")
    expect(tab.locator("#value")).to_have_text("157")
