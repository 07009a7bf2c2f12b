"""The gateway learns by itself in a child process, goes on ringing meanwhile, and takes up the result."""

from dataclasses import replace

from glycast.gateway.learning import timer
from glycast.gateway.learning.rounds import learnt_bundle_path
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate
from support.broker import wait_until
from support.gateways import UTC, ending_now, quick_settings, running_gateway, stranger_bundle
from support.studies import run_command, saved


def test_a_round_runs_beside_the_alerts_and_its_model_takes_over_until_undone(
    tmp_path, monkeypatch, broker, listener, reading
):
    monkeypatch.setattr(timer, "LOOK_EVERY_S", 0.1)
    monkeypatch.setattr(timer, "FIRST_ROUND_AFTER_S", 0.0)
    person = PersonSettings("me", stranger_bundle(), UTC)
    settings = replace(quick_settings(tmp_path, broker), people={"me": person})
    state = ("--state", settings.state)
    run_command("restore", saved(ending_now(simulate(12, seed=3))[:-3], tmp_path / "diary.csv"), *state)

    def outcome_is(outcome):
        return lambda health: health["learning"].get("me", {}).get("outcome") == outcome

    with running_gateway(settings) as gateway:

        def bundle_at_work():
            return gateway._models.of["me"].model.forecaster.bundle.source

        listener.send("glycast/me/event", reading(50))
        listener.wait_for("glycast/me/alert", lambda alert: alert["kind"] == "urgent_low")
        assert bundle_at_work() == str(person.model)
        # The child gets only the time that nothing else wants, so on a busy machine it may take long.
        wait_until(lambda: gateway._learning.rounds, "the round", timeout_s=1200)
        listener.wait_for("glycast/health/test", outcome_is("improved"))
        wait_until(lambda: bundle_at_work() == str(learnt_bundle_path(settings.state, "me")), "the new model")

        assert run_command("learn", "--undo", *state, "--model", person.model).status == 0
        listener.wait_for("glycast/health/test", outcome_is("undone"))
        wait_until(lambda: bundle_at_work() == str(person.model), "the old model")
