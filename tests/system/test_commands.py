"""log, snooze, what-if, watch and export, against a running gateway."""

import json
import re
import subprocess
import time

import pytest

from glycast.cli import COMMANDS, main
from glycast.domain.times import format_time
from support.broker import free_port
from support.gateways import GLYCAST, quick_settings, running_gateway


@pytest.fixture
def glycast(tmp_path, broker, capsys):
    def run(line, status=0):
        capsys.readouterr()
        where = ["--state", str(tmp_path / "state")] if line.startswith("export") else ["--broker", broker.url]
        assert main([*line.split(), *where]) == status
        return "".join(capsys.readouterr())

    with running_gateway(quick_settings(tmp_path, broker)):
        yield run


def test_log_ketones_a_new_sensor_and_a_note(glycast):
    glycast("log cgm 250")
    assert "ALERT" not in glycast("log ketones 0.4 --ago 30")
    logged, alert = glycast("log ketones 1,8").splitlines()
    assert "blood ketones 1.8 mmol/L" in logged and "ALERT" in alert and "1.8 mmol/L" in alert
    assert "urine" in glycast("log ketones moderate", status=1) + glycast("log ketones 1 --unit mg/dL", status=1)
    assert "future" in glycast(f"log ketones 2 --time {format_time(time.time() // 1 + 2 * 86400)}", status=1)
    assert re.search(r"at (..):(..), warming up until (?!\1)..:\2", glycast("log sensor_start"))
    wrong = glycast("log note Pizza \x1b[2J").split()[-1]
    assert "glycast log ketones 2.1" in glycast("log note Sick. Ketones 2.1 --ago 10")
    glycast(f"log note =Crêpes; 🥞 --id {wrong}")
    rows = sorted(row.split(",")[1:4] for row in glycast("export").splitlines()[1:])
    assert rows == [
        ["cgm", "250", ""],
        ["ketones", "0.4", ""],
        ["ketones", "1.8", ""],
        ["note", "", "'=Crêpes; 🥞"],
        ["note", "", "Sick. Ketones 2.1"],
        ["sensor_start", "120", ""],
    ]


def test_log_misreads_no_glucose_and_advises_its_own_flag(glycast):
    for typed in ("6.1", "12.5", "6.1 fasting"):
        assert f"if you meant {typed.split()[0]} mmol/L, use --unit mmol/L" in glycast(f"log fingerstick {typed}", 1)
    assert "use --unit mg/dL" in glycast("log fingerstick 184 --unit mmol/L", status=1)
    assert "too much for a dose" in glycast("log bolus 450", status=1)
    assert "taken as 25 mg/dL; if you meant 25 mmol/L" in glycast("log fingerstick 25")
    assert [row.split(",")[1:3] for row in glycast("export").splitlines()[1:]] == [["fingerstick", "25"]]


def test_log_correct_delete_and_export(glycast):
    assert "+30 min" in glycast("log fingerstick 6.1 --unit mmol/L")
    meal = glycast("log carbs 45 fast --ago 20").splitlines()[0].split()[-1]
    dose = glycast("log bolus 40").splitlines()[0].split()[-1]
    glycast(f"log carbs 60 slow --ago 20 --id {meal}")
    glycast(f"log --delete {dose}")
    rows = [row.split(",")[1:4] for row in glycast("export").splitlines()]
    assert rows == [["kind", "value", "detail"], ["carbs", "60", "slow"], ["fingerstick", "109.9", ""]]
    assert "mmol/L" in glycast("log fingerstick 6.1", status=1)
    assert "future" in glycast("log cgm 100 --time 2099-01-01T00:00Z", status=1)
    assert "one of me" in glycast("export --person ann", status=1)


def test_what_if_moves_the_right_way_and_stores_nothing(glycast):
    assert "log a reading first" in glycast("what-if carbs 40", status=1)
    glycast("log cgm 150")
    for words, sign in (("carbs 40 fast", 1), ("bolus 4 --in 15", -1)):
        answer = json.loads(glycast(f"what-if {words} --json"))
        assert sign * (answer["mean"][18] - answer["baseline"][18]) > 3
    assert "not advice" in glycast("what-if carbs 60 bolus 4")
    assert len(glycast("export").splitlines()) == 2


def test_snooze_is_confirmed(glycast):
    assert re.search("high is snoozed until .*\nurgent_high can still ring", glycast("snooze high 90"))
    assert "can still ring" not in glycast("snooze urgent_high 90")
    assert "high is not snoozed" in glycast("snooze high 0")
    assert "up to 60" in glycast("snooze urgent_low 600", status=1)


def test_the_sensor_can_be_said_to_be_off_and_on(glycast):
    assert "the sensor is off until" in glycast("sensor-off 48")
    assert "the sensor is on" in glycast("sensor-off 0")
    assert "up to 336 hours" in glycast("sensor-off 400", status=1)


def test_watch_shows_an_active_alert_and_outlives_junk(glycast, broker, listener):
    glycast("log cgm 60")
    listener.wait_for("glycast/me/alerts", lambda body: body["active"])
    with subprocess.Popen([*GLYCAST, "watch", "--broker", broker.url], stdout=subprocess.PIPE, text=True) as watch:
        try:
            assert any("ACTIVE  Low: 60 mg/dL" in line for line in watch.stdout)
            listener.send("glycast/me/alert", "[]")
            listener.send("glycast/me/rejected", {"time": "2026-01-01T00:00Z", "reason": "\x1b[2J"})
            assert any("rejected: ?[2J" in line for line in watch.stdout)
        finally:
            watch.terminate()


def test_no_broker_is_one_line(capsys):
    assert main(["log", "carbs", "10", "--broker", f"mqtt://127.0.0.1:{free_port()}"]) == 1
    assert capsys.readouterr().err.count("\n") == 1


def test_the_help_names_each_command_once_with_a_familys_first(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    listed = re.findall(r"^    ([a-z][a-z-]+)  +[a-z]", capsys.readouterr().out, re.MULTILINE)
    assert sorted(listed) == sorted(COMMANDS)
    assert listed[0] == "setup" and listed.index("snooze") < listed.index("train") < listed.index("series")
