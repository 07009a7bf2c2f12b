"""What `glycast schema` prints is sound, complete and strict."""

import copy
import json
import re
import shutil
import subprocess
import sys

import pytest
from jsonschema import Draft7Validator

from glycast.domain.extras import TRAINER_PACKAGES
from support.asyncapi import alternatives
from support.page_tools import page_tool
from support.paths import PROJECT
from support.validating import CHANNELS, DOCUMENT, check, fits

OWN = {address: channel for address, channel in CHANNELS.items() if re.match(r"glycast/(?!.*/ha/)", address)}
INFORMATION = 2  # the parser's errors are 0, and its warnings 1


def parsed(document):
    page_tool("@asyncapi/parser")
    if not shutil.which("node"):
        pytest.skip("Node.js is not installed")
    script = PROJECT / "tests" / "formats" / "parse_asyncapi.cjs"
    done = subprocess.run(["node", script], input=json.dumps(document), capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def parts(schema):
    """The schema, and all that it holds, as schemas of one type."""
    for form in alternatives(schema):
        yield form
        inner = (*form.get("properties", {}).values(), form.get("items"), form.get("additionalProperties"))
        yield from (part for each in inner if isinstance(each, dict) for part in parts(each))


@pytest.mark.slow
def test_the_official_parser_has_no_error_or_warning():
    result = parsed(DOCUMENT)
    assert [each for each in result["remarks"] if each["severity"] < INFORMATION] == []
    assert [address for address, _ in result["operations"]] == [c["address"] for c in DOCUMENT["channels"].values()]
    assert result["connections"] == 0


@pytest.mark.slow
def test_the_official_parser_would_notice_a_fault():
    broken = copy.deepcopy(DOCUMENT)
    broken["components"]["schemas"]["Alert"]["properties"]["loud"]["type"] = "flag"
    assert any(each["severity"] == 0 for each in parsed(broken)["remarks"])


@pytest.mark.slow
def test_the_command_needs_no_extra():
    missing = dict.fromkeys((*TRAINER_PACKAGES, "glycast_trainer", "jsonschema"))
    program = f"import sys; sys.modules.update({missing}); import glycast.cli as cli; sys.exit(cli.main())"
    done = subprocess.run([sys.executable, "-c", program, "schema"], capture_output=True, check=True)
    assert json.loads(done.stdout) == DOCUMENT and not done.stderr


@pytest.mark.slow
def test_the_gateway_imports_none_of_it():
    program = "import sys, glycast.cli, glycast.commands.run, glycast.gateway.daemon; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "glycast.core.payloads" in loaded and "glycast.schema" not in loaded


@pytest.mark.parametrize("address", CHANNELS)
def test_each_field_is_described_each_number_has_a_unit_and_each_example_fits(address):
    channel = CHANNELS[address]
    Draft7Validator.check_schema(channel.payload)
    for part in parts(channel.payload):
        for name, field in part.get("properties", {}).items():
            assert field["description"].endswith("."), name
            numbers = [each for each in alternatives(field) if each["type"] in ("number", "integer")]
            assert name == "id" or all("x-unit" in each for each in numbers), name
    assert channel.examples
    for example in channel.examples:
        check(address, example)


def test_the_manual_lists_the_same_topics():
    page = (PROJECT / "docs" / "reference" / "mqtt.md").read_text()
    rows = re.findall(r"^\| `(glycast/.*?)` \| (In|Out) \| (\d) \| (.*?) \|", page, re.MULTILINE)
    listed = {
        topic.replace("<", "{").replace(">", "}"): (way == "In", int(qos), {"Yes": True, "No": False}.get(retained))
        for topic, way, qos, retained in rows
    }
    assert listed == {address: channel[:3] for address, channel in OWN.items()}


def test_the_manuals_examples_run_and_fit(tmp_path, monkeypatch):
    page = (PROJECT / "docs" / "reference" / "mqtt.md").read_text()
    (tmp_path / "glycast.json").write_text(json.dumps(DOCUMENT))
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert not names["validator"].is_valid({"time": "2026-03-01T07:30:00Z", "kind": "steps", "value": -1})
    for name, text in zip(("alert", "what-if"), re.findall(r"```json\n(.*?)```", page, re.DOTALL), strict=True):
        check(f"glycast/me/{name}", json.loads(text))


def places(body, path=()):
    inner = body.items() if isinstance(body, dict) else enumerate(body[:2]) if isinstance(body, list) else ()
    for key, value in inner:
        yield (*path, key), value
        yield from places(value, (*path, key))


def changed(body, path, **change):
    holder = body = copy.deepcopy(body)
    for key in path[:-1]:
        holder = holder[key]
    if change:
        holder[path[-1]] = change["to"]
    else:
        del holder[path[-1]]
    return body


@pytest.mark.parametrize("address", [each for each in OWN if not OWN[each].is_incoming and "status" not in each])
def test_a_field_of_the_wrong_type_fails_and_an_added_one_passes_only_as_published(address):
    published = Draft7Validator(CHANNELS[address].payload)
    for example in CHANNELS[address].examples:
        for path, value in places(example):
            wrong = 1 if isinstance(value, str | bool) or value is None else "1"
            assert not published.is_valid(changed(example, path, to=wrong)), path
        later = example | {"added_later": 1}
        assert published.is_valid(later) and not fits(address, later)


def test_no_object_shuts_out_later_fields():
    every = [part for channel in CHANNELS.values() for part in parts(channel.payload)]
    assert len(every) > 500 and all(part.get("additionalProperties") is not False for part in every)


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("assessment", ["expires"], {}),
        ("assessment", ["low_at"], {}),
        ("assessment", ["expires"], {"to": None}),
        ("assessment", ["expires"], {"to": "02:15"}),
        ("assessment", ["state"], {"to": "fine"}),
        ("assessment", ["last_reading", "value"], {}),
        ("assessment", ["last_reading", "direction"], {"to": "down"}),
        ("forecast", ["untreated"], {}),
        ("forecast", ["mean"], {"to": [100.0] * 48}),
        ("forecast", ["mean", 7], {"to": None}),
        ("forecast", ["p_low", 7], {"to": 31.0}),
        ("forecast", ["unit"], {"to": "mg/dl"}),
        ("outlook", ["night", "p_low"], {}),
        ("record", ["lows"], {"to": 1.5}),
        ("alert", ["loud"], {}),
        ("alert", ["kind"], {"to": "hypo"}),
        ("alerts", ["active", 0, "kind"], {"to": "test"}),
        ("rejected", ["reason"], {}),
        ("what-if/answer", ["baseline"], {}),
    ],
)
def test_a_wrong_message_fails(name, path, change):
    address = f"glycast/{{person}}/{name}"
    wrong = changed(CHANNELS[address].examples[0], path, **change)
    assert not Draft7Validator(CHANNELS[address].payload).is_valid(wrong) and not fits(address, wrong)
