"""Sliding-window Bayesian model averaging on the UVa/Padova simulator, for a person who switches between two modes.

In one mode insulin works as the simulator's adult has it; in the other, as in illness, it works 45% less and meals
are absorbed more slowly. One linear and one non-linear expert are fitted in each mode. The modes of the mix are learned
on a second stretch, and everything is scored on a third. simglucose is not among glycast's dependencies:

    pip install simglucose 'setuptools<80'
"""

from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
from simglucose.patient.t1dpatient import Action, T1DPatient
from simglucose.sensor.cgm import CGMSensor

from glycast.domain.events import Event, event_order
from glycast.model.experts.ensemble import Ensemble
from glycast.model.features.history import blank_history
from glycast.model.forecaster import Forecaster
from glycast.model.mixing.bands import PLAIN_COEFFICIENTS
from glycast.model.mixing.leads import LEADS, LEADS_MIN
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.mixing.modes import Period, fit_modes
from glycast_trainer.models.mixing.validation import gather_validation
from glycast_trainer.models.physiology.alternate import fit
from glycast_trainer.models.physiology.spec import Spec
from glycast_trainer.training.assembly import as_experts, assemble

UTC, DAY_S = ZoneInfo("UTC"), 86400
MODES = {"well": {}, "ill": {"Vmx": 0.55, "kp3": 0.55, "kabs": 0.5, "kmax": 0.5}}
HORIZON_MIN, SPELL_DAYS = 60, 2


def live(modes_by_day: list[str], seed: int) -> list[Event]:
    table, random, events = T1DPatient.withName("adult#001")._params, np.random.default_rng(seed), []
    settings = SimpleNamespace(**table)
    patient = T1DPatient(settings, init_state=table.iloc[2:15].to_numpy(float))
    sensor, basal_u_per_min = CGMSensor.withName("GuardianRT", seed=seed), table.u2ss * table.BW / 6000
    for day, mode in enumerate(modes_by_day):
        vars(settings).update({name: table[name] * MODES[mode].get(name, 1) for name in MODES["ill"]})
        meals = {int(random.normal(60 * hour, 40)): round(random.uniform(25, 80)) for hour in (7.5, 12.5, 19)}
        for minute in range(1440):
            time_s, grams = START_S + day * DAY_S + 60 * minute, meals.get(minute, 0)
            units = round(grams / 10 * random.uniform(0.6, 1.3), 1) if grams else 0.0
            if minute % 5 == 0:
                events.append(Event(time_s, "cgm", round(sensor.measure(patient))))
            if grams:
                events += [Event(time_s, "carbs", grams), Event(time_s, "bolus", units)]
            patient.step(Action(CHO=grams, insulin=basal_u_per_min + units))
    return sorted(events, key=event_order)


def main() -> None:
    experts = {}
    for seed, mode in enumerate(MODES):
        table = tabulate(live([mode] * 10, seed), UTC)
        experts |= {
            f"{kind}-{mode}": fit(table, Spec(hidden_units=n, harmonics=0), 0) for kind, n in (("lm", 0), ("rnn", 3))
        }
    days = [mode for _ in range(3) for mode in MODES for _ in range(SPELL_DAYS)]
    ensemble, lead = Ensemble(as_experts(experts), blank_history(), UTC), LEADS_MIN.index(HORIZON_MIN)
    forecasts, test = gather_validation(ensemble, live(days, 10), START_S), live(days, 11)
    judged = gather_validation(ensemble, test, START_S)[lead]
    print(f"RMSE in mg/dL, {HORIZON_MIN} minutes ahead")
    for name, means in zip(experts, judged.means.T, strict=True):
        print(f"  {name:28}{np.sqrt(np.mean((means - judged.mg_dl) ** 2)):6.2f}")
    print(f"  {'equal weights':28}{np.sqrt(np.mean((judged.means.mean(axis=1) - judged.mg_dl) ** 2)):6.2f}")
    labelled = [Period(START_S + day * DAY_S, START_S + (day + 1) * DAY_S, mode) for day, mode in enumerate(days)]
    for name, periods in (("mix, modes by clustering", []), ("mix, labelled modes", labelled)):
        modes = fit_modes(forecasts, np.ones((LEADS, len(experts))), periods=periods)
        bundle = assemble(experts, modes, np.tile(PLAIN_COEFFICIENTS, (LEADS, 2, 1)), blank_history(), {})
        forecaster = Forecaster(bundle, UTC)
        state = forecaster.start(START_S)
        made = {event.time_s / 60: forecaster.observe(state, event) for event in test}
        mixed = np.array([made[time_min].mean[HORIZON_MIN // 5] for time_min in judged.made_min])
        ill = np.array([made[t].weights["lm-ill"] + made[t].weights["rnn-ill"] for t in judged.made_min])
        truly_ill = np.array(days)[((60 * judged.made_min - START_S) // DAY_S).astype(int)] == "ill"
        print(f"  {name:28}{np.sqrt(np.mean((mixed - judged.mg_dl) ** 2)):6.2f}", end="   ")
        print(
            f"weight on the ill experts: {ill[truly_ill].mean():.2f} when ill, {ill[~truly_ill].mean():.2f} when well"
        )


if __name__ == "__main__":
    main()
