"""One reading and a four-hour forecast: glycast's kernels, beside the same model on FilterPy and onnxruntime."""

import time
from zoneinfo import ZoneInfo

import numpy as np
import onnx
from filterpy.kalman import KalmanFilter

from glycast.model.experts.expert import StepContext
from glycast.model.experts.runtime import open_network
from glycast.model.forecast import POINTS
from glycast.model.forecaster import Forecaster
from glycast.model.physiology.inputs import CHANNELS, FOOD, GROUP, channel_of
from glycast.model.physiology.rnn import SCALE_MG_DL, counted
from glycast.model.physiology.rnn_kalman import USUAL_MEMORY_MIN
from glycast.model.state import Pump
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.training import TrainOptions, train


def with_numba(forecaster: Forecaster, events: list) -> list:
    expert, pump, forecasts = forecaster.physiology, Pump.blank(), []
    state = expert.layout.blank()
    expert.begin(state, events[0].time_s / 60)
    for event in events:
        moment = StepContext(event.time_s / 60, 0.0, pump)
        expert.advance(state, moment)
        if event.is_reading:
            forecasts.append(np.empty((2, POINTS)))
            expert.add_reading(state, moment, event.value, 0, True)
            expert.predict(state, moment, None, forecasts[-1])
        else:
            expert.add_input(state, moment, channel_of(event), event.value)
    return forecasts


class Textbook:
    """The body of the bundle's ONNX Scan, called once a step, and FilterPy for the error model."""

    def __init__(self, forecaster: Forecaster) -> None:
        self.rnn, self.errors = forecaster.physiology.rnn, forecaster.physiology.errors
        model = onnx.load_from_string(forecaster.bundle.networks["rnn-lem2"])
        body = next(attribute.g for attribute in model.graph.node[0].attribute if attribute.name == "body")
        step = onnx.helper.make_model(body, ir_version=model.ir_version, opset_imports=model.opset_import)
        self.session = open_network(step.SerializeToString())
        self.names = [one.name for one in self.session.get_inputs()]
        self.grams_per_min = self.rnn.rate_per_min * (GROUP == FOOD)

    def step(self, net: list, amounts: np.ndarray, kalman: KalmanFilter) -> list:
        kalman.Q[0, 0] = self.errors.process_variance[0] * (1 + self.errors.meal_noise * net[2][0] @ self.grams_per_min)
        kalman.predict()
        return self.step_net(net, amounts)

    def step_net(self, net: list, amounts: np.ndarray) -> list:
        return self.session.run(None, dict(zip(self.names, [*net, amounts], strict=True)))[:5]

    def run(self, events: list) -> list:
        """The simulated person's events all lie on the grid."""
        n, amounts, nothing = len(self.errors.transition), np.zeros(len(CHANNELS)), np.zeros(len(CHANNELS))
        kalman = KalmanFilter(n, 1)
        kalman.F, kalman.P = self.errors.transition, self.errors.start_covariance.copy()
        kalman.Q, kalman.R = np.diag(self.errors.process_variance), np.array([[self.errors.reading_variance[0]]])
        kalman.H[0, [0, n - 2]] = 1
        net = [(self.rnn.background_per_min / self.rnn.rate_per_min)[None]] * 3 + [np.zeros((1, 1))] * 2
        slot, usual, forecasts = int(events[0].time_s // 300), 0.0, []
        for event in events:
            while slot < event.time_s // 300:
                net, amounts, slot = self.step(net, amounts, kalman), nothing.copy(), slot + 1
                usual += (net[3].item() - usual) * self.rnn.step_min / USUAL_MEMORY_MIN
            if not event.is_reading:
                amounts[channel_of(event)] += counted(event.value, self.rnn.large_amount[channel_of(event)])
                continue
            kalman.update(event.value - self.rnn.daily_mg_dl[slot % 288] - SCALE_MG_DL * net[3].item())
            kept, ahead, out = (kalman.x.copy(), kalman.P.copy()), net, np.empty((2, POINTS))
            excursion, steady = net[3].item() - usual, np.ones(n)
            without, further = [*net[:3], net[3] - excursion, net[4] - excursion], max if excursion > 0 else min
            for k in range(POINTS):
                if k:
                    given, steady = amounts if k == 1 else nothing, kalman.F @ steady
                    ahead, without = self.step(ahead, given, kalman), self.step_net(without, given)
                held = further(ahead[3].item(), without[3].item() + steady[0] * excursion)
                free = self.rnn.daily_mg_dl[(slot + k) % 288] + SCALE_MG_DL * held
                out[:, k] = (
                    free + (kalman.H @ kalman.x).item(),
                    (kalman.H @ kalman.P @ kalman.H.T + kalman.R).item() ** 0.5,
                )
            kalman.x, kalman.P = kept
            forecasts.append(out)
        return forecasts


def main() -> None:
    forecaster = Forecaster(train(simulate(10), TrainOptions("rnn-lem2", ZoneInfo("UTC"))))
    events, textbook, best = simulate(2, seed=1), Textbook(forecaster), [np.inf, np.inf]
    for _ in range(5):
        results = []
        for i, run in enumerate((lambda: with_numba(forecaster, events), lambda: textbook.run(events))):
            start = time.process_time()
            results.append(run())
            best[i] = min(best[i], 1e6 * (time.process_time() - start) / len(results[i]))
    apart = np.abs(np.subtract(*results)).max()
    print(f"numba {best[0]:.0f} us a reading; FilterPy and onnxruntime {best[1]:.0f} us: {best[1] / best[0]:.0f} times")
    print(f"their means and standard deviations differ by {apart:.1e} mg/dL at most")


if __name__ == "__main__":
    main()
