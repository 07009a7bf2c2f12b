"""What the followers' token allows, and whose it is."""

import logging
import re

import pytest

from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import load_plugins
from glycast.integrations.upload import secret
from glycast.integrations.upload.follower_token import derived_token
from glycast.integrations.upload.routes import UploadRoutes
from glycast.integrations.upload.therapy import UploadedTherapy
from glycast.settings import load_settings
from support.followers import usual_token
from support.loops import at, loop_profile, loop_status, readings
from support.uploading import SECRET, PhoneApp, running_upload, sha1

OTHER = "sitter-0123456789abcdef"
KEY = "a" * 24
PLACEHOLDERS = {
    "<name:re:treatments|profile>": ("treatments", "profile"),
    "<kind:re:sgv|mbg|cal|current>": ("sgv", "current"),
    "<key>": (KEY,),
    "<names:path>": ("bgnow",),
    "<:re:api/v[23]/.*|socket.io.*>": (),
}


def ways_to_present(token):
    in_query = [{"query": {name: text}} for name in ("token", "secret") for text in (token, sha1(token))]
    return in_query + [{"headers": {"api-secret": text}} for text in (token, sha1(token), f"token={token}")]


def every_route(host):
    """Each method and path that the server has, so that a new route cannot be forgotten here."""
    found = []
    for route in UploadRoutes(host, "me", secret.ApiSecret(SECRET), UploadedTherapy(host, "me")).app.routes:
        paths = [route.rule]
        for placeholder in re.findall("<.*?>", route.rule):
            paths = [path.replace(placeholder, text) for path in paths for text in PLACEHOLDERS[placeholder]]
        found += [(route.method, path) for path in paths]
    return found


def test_the_token_reads_on_every_route_and_changes_nothing_by_any_method(tmp_path, host, caplog):
    caplog.set_level(logging.DEBUG)
    bolus = {"_id": KEY, "eventType": "Bolus", "insulin": 2, "created_at": at(-9)}
    # Each of the writing routes would take this for a document of its own kind.
    body = loop_status(0) | loop_profile(-5) | readings((0, 200))[0] | bolus | {"insulin": 9, "bpm": 70}
    routes = every_route(host)
    with running_upload(tmp_path, host) as (app, plugin):
        app.call("POST", "entries", readings((-5, 100)))
        app.call("POST", "treatments", bolus)
        before, follower = (
            [app.call("GET", path) for method, path in routes if method == "GET"],
            PhoneApp(app.port, None),
        )
        for way in ways_to_present(usual_token()):
            way["query"] = way.get("query", {}) | {"find[created_at][$gte]": "0"}
            for method, path in routes:
                answer = follower.ask(method, path, body, **way)
                assert answer.status == (200 if method == "GET" else 401), (method, path, way)
                assert method == "GET" or "can only read" in answer.body["error"]
        for path in {path for _, path in routes}:
            for method in ("POST", "PUT", "PATCH", "DELETE", "OPTIONS"):
                assert follower.ask(method, path, body, {"token": usual_token()}).status in (401, 404, 405)
        assert [app.call("GET", path) for method, path in routes if method == "GET"] == before
        assert not plugin.problems()
    assert host.rows() == ["-9 bolus 2", "-5 cgm 100"] and sum(method != "GET" for method, _ in routes) >= 13
    assert usual_token() not in caplog.text and sha1(usual_token()) not in caplog.text


def test_no_route_answers_to_a_wrong_token_or_to_none(app, host, monkeypatch):
    monkeypatch.setattr(secret, "DELAY_S", 0)
    for given in (None, OTHER, "token=", usual_token()[:-1]):
        assert {PhoneApp(app.port, given).ask(*route).status for route in every_route(host)} == {401}


def test_each_is_told_what_it_may_do(app):
    rights = [PhoneApp(app.port, given).call("GET", "verifyauth")["message"] for given in (SECRET, usual_token())]
    assert [(one["canRead"], one["canWrite"]) for one in rights] == [(True, True), (True, False)]


def test_an_uploader_that_was_given_the_token_is_a_problem_until_it_has_the_secret(tmp_path, host):
    with running_upload(tmp_path, host) as (app, plugin):
        mistaken = PhoneApp(app.port, usual_token())
        mistaken.ask("POST", "entries", readings((0, 100)))
        mistaken.call("GET", "status")
        (problem,) = plugin.problems()
        assert "needs the secret" in problem and usual_token() not in problem
        app.call("POST", "entries", readings((0, 100)))
        assert not plugin.problems()


def test_two_people_with_one_secret_have_different_tokens(app):
    assert PhoneApp(app.port, derived_token(SECRET, "bo")).ask("GET", "entries").status == 401


def test_a_token_in_the_settings_shuts_out_the_derived_one_and_leaves_the_secret(tmp_path, host):
    (tmp_path / "token").write_text(OTHER + "\n")
    with running_upload(tmp_path, host, "follower_token_file = 'token'") as (app, plugin):
        app.call("POST", "entries", readings((0, 100)))
        assert PhoneApp(app.port, usual_token()).ask("GET", "entries").status == 401
        assert "wrong secret or follower token" in plugin.problems()[0]
        assert PhoneApp(app.port, OTHER).call("GET", "entries")[0]["sgv"] == 100 and not plugin.problems()


@pytest.mark.parametrize(("text", "cause"), [("", "16 hex"), ("hunter2", "16 hex"), (OTHER, "the secret itself")])
def test_an_unfit_token_is_refused_and_not_repeated(tmp_path, monkeypatch, text, cause):
    monkeypatch.setenv("SECRET", OTHER)
    (tmp_path / "token").write_text(text)
    (tmp_path / "glycast.toml").write_text("[upload]\nsecret_env = 'SECRET'\nfollower_token_file = 'token'")
    with pytest.raises(GlycastError, match=f"follower_token_file .*{cause}.*--new-token") as raised:
        load_plugins(load_settings(tmp_path / "glycast.toml"))
    assert not text or text not in str(raised.value)
