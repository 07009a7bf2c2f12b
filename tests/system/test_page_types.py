"""The type check of the page's script finds mistakes, and its types are those of the gateway's real answers."""

import json
import shutil
import subprocess

from support.homes import NOON_S, running_home
from support.page_tools import page_tool
from support.pages import PAGE, ask, event, live_through, readings
from support.paths import PROJECT

STATIC = "edge/glycast/integrations/page/static"


def type_errors(folder, source):
    """What the project's type check says of one more module beside the page's own."""
    shutil.copy(PROJECT / "tsconfig.json", folder)
    (shutil.copytree(PROJECT / STATIC, folder / STATIC) / "added.ts").write_text(source)
    return subprocess.run([page_tool(".bin/tsc")], cwd=folder, capture_output=True, text=True).stdout


def test_a_misspelt_field_and_a_wrong_use_of_an_element_are_found(tmp_path):
    source = """import { $ } from "./dom.js";
    export const show = ({ state, span }: Moment) => [state.is_nigth, span.entrys, $("#age").value];"""
    said = type_errors(tmp_path, source)
    assert all(f"'{name}' does not exist" in said for name in ("is_nigth", "entrys", "value"))


def test_the_types_fit_what_the_gateway_sends(tmp_path, broker):
    with running_home(tmp_path, broker, PAGE) as home:
        live_through(home, [event(NOON_S, "carbs", 20), *readings(NOON_S, NOON_S + 1200, lambda time_s: 50)])
        paths = {"state": "state", "span": "span", "forecast": f"forecast?at={NOON_S + 1200}"}
        answers = {name: ask(home, f"/api/{path}")[1] for name, path in paths.items()}
    assert answers["state"]["alerts"]["active"] and answers["span"]["lows"] and answers["forecast"]["forecast"]
    # The gateway may send more than the page reads. Passing an answer through a function allows for that.
    source = "const sent = <const Answer>(answer: Answer) => answer as Plain<Answer>;\n"
    source += "type Plain<T> = T extends object ? { -readonly [Key in keyof T]: Plain<T[Key]> } : T;\n"
    for name, answer in answers.items():
        source += f"export const {name}: Answers['{name}'] = sent({json.dumps(answer, indent=1)});\n"
    assert type_errors(tmp_path, source) == ""
