"""The manual's three pages on porting a bundle, followed line by line and with their names. It imports no model.

The features' formulas, and the constants of what is on board, are read from the page itself.
"""

import copy
import json
import math
import re
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import onnxruntime

from support.paths import PROJECT

PAGE = (PROJECT / "docs" / "reference" / "bundle-networks.md").read_text(encoding="utf-8")
FORMULAS = re.findall(r"^\| `(\w+)` \| (\d+)(?: to (\d+))? \| `\w+` \|.*\| `(.+)` \|$", PAGE, re.MULTILINE)
FORMULAS = [
    (group, int(last or first) - int(first) + 1, compile(text, text, "eval")) for group, first, last, text in FORMULAS
]
CHAINS = re.findall(r"^\| \d \| [^|]+ \| (\d+) \| ([^|]+) \| `?([^|`]+)`? \|$", PAGE, re.MULTILINE)
PEAK = np.array([float(peak) for peak, _, _ in CHAINS])
SHARES = [{int(j): float(share) for j, share in re.findall(r"(\d+): ([\d.]+)", text)} for _, text, _ in CHAINS]
H = [0, 5, 10, 15, 20, 30, 45, 60, 75, 90, 120, 150, 180, 210, 240]
L = [5, 15, 30, 60, 120, 240, 480]
CHANNELS = {"bolus": 1, "basal": 4, "carbs": 7, "exercise": 9, ("bolus", "ultra-rapid"): 0, ("bolus", "regular"): 2}
CHANNELS |= {("basal", "nph"): 3, ("carbs", "fast"): 6, ("carbs", "slow"): 8, ("exercise", "intense"): 10}


def flow(c, e):
    return (np.exp(-e) * np.array([c[0], c[1] + e * c[0], c[2] + e * c[1] + e**2 / 2 * c[0]])).T


def toward(old, new, minutes, memory):
    return old + (1 - np.exp(-minutes / memory)) * (new - old)


class Pump:
    since = None

    def average_at(self, t):
        ended = min(t, self.until)
        then = self.rate + (self.average - self.rate) * math.exp(-(ended - self.since) / 1440)
        return self.standing + (then - self.standing) * math.exp(-(t - ended) / 1440)

    def excess(self, t):
        return 0 if self.since is None else ((self.rate if t < self.until else self.standing) - self.average_at(t)) / 60

    def set(self, t, value, minutes):
        self.average = value if self.since is None else self.average_at(t)
        self.standing = value if self.since is None or not minutes else self.standing
        self.since, self.until, self.rate = t, t + minutes, value


class Rnn:
    def __init__(self, arrays, pump, t):
        self.w = w = SimpleNamespace(**arrays)
        self.pump, self.g = pump, math.ceil(t / w.step_min) * w.step_min
        self.c = np.outer(w.background_per_min / w.rate_per_min, np.ones(3))
        self.y = self.y_old = self.y_usual = 0.0
        self.x, self.P, self.is_meter = np.zeros(len(w.transition)), w.start_covariance, 1

    def net(self, y, y_old):
        w = self.w
        a = 60 / 50 * w.effect_mg_dl * w.rate_per_min * self.c[:, 2]
        u = np.array([y, y - y_old, a[:6].sum(), a[6:9].sum(), a[9:].sum()])
        return y + w.step_min / 60 * (w.linear @ u + w.output @ np.tanh(w.hidden @ u + w.hidden_bias))

    def daily(self, local):
        curve = self.w.daily_mg_dl
        i, part = divmod(local % 1440 / 1440 * len(curve), 1)
        return (1 - part) * curve[int(i)] + part * curve[int(i + 1) % len(curve)]

    def seen(self, t):
        lag, h = (self.g - t) / self.w.step_min, np.zeros(len(self.x))
        h[0] = h[-2] = 1 - lag
        h[1] = h[-1] = lag
        return lag, h

    def step(self):
        w = self.w
        Q = np.diag(w.process_variance)
        Q[0, 0] *= 1 + w.meal_noise * (w.rate_per_min * self.c[:, 2])[6:9].sum()
        self.x, self.P = w.transition @ self.x, w.transition @ self.P @ w.transition.T + Q
        self.y, self.y_old = self.net(self.y, self.y_old), self.y
        self.y_usual += (self.y - self.y_usual) * w.step_min / 4320
        self.c[5, 0] += self.pump.excess(self.g) * w.step_min
        self.c, self.g = flow(self.c.T, w.rate_per_min * w.step_min), self.g + w.step_min

    def advance(self, t):
        self.g += max(0, math.ceil((t - self.g) / self.w.step_min) - 10080 // self.w.step_min) * self.w.step_min
        while self.g < t:
            self.step()

    def add(self, t, j, value):
        counted = self.w.large_amount[j] * math.asinh(value / self.w.large_amount[j])
        self.c[j] += flow([counted, 0, 0], self.w.rate_per_min[j] * (self.g - t))

    def read(self, t, offset, value, is_meter):
        (lag, h), R, deviation = self.seen(t), self.w.reading_variance[is_meter], value - self.daily(t + offset)
        K = self.P @ h / (h @ self.P @ h + R)
        self.x = self.x + K * (deviation - 50 * ((1 - lag) * self.y + lag * self.y_old) - h @ self.x)
        rest = np.eye(len(h)) - np.outer(K, h)
        self.P, self.is_meter = rest @ self.P @ rest.T + R * np.outer(K, K), is_meter
        self.y = deviation / 50 if self.w.teacher_forced else self.y

    def curve(self, t, offset, points):
        own, excursion, curve = copy.copy(self), self.y - self.y_usual, []
        own.c = self.c.copy()
        z, z_old, f, r, r_old = own.y - excursion, own.y_old - excursion, np.ones(len(own.x)), own.y, own.y_old
        for moment in t + 5 * np.arange(points):
            while own.g < moment:
                z, z_old, f = own.net(z, z_old), z, own.w.transition @ f
                own.step()
                r, r_old = (max if excursion > 0 else min)(own.y, z + f[0] * excursion), r
            lag, h = own.seen(moment)
            mean = own.daily(moment + offset) + 50 * ((1 - lag) * r + lag * r_old) + h @ own.x
            curve.append((mean, math.sqrt(h @ own.P @ h + own.w.reading_variance[own.is_meter])))
        return np.array(curve).T


class History:
    def __init__(self, items, pump, t):
        self.roughness, self.spread, self.usual_bolus, self.usual_carbs = items[[8, 9, 73, 74]]
        self.sums, self.hours = np.array([items[75:124], items[173:222]]), np.array([items[124:173], items[222:271]])
        self.pump, self.now, self.first_day, self.read_time, self.base_time = pump, t, t // 1440, t - 1440, t - 2880
        self.G = self.base_G = self.level(0)
        self.average, self.is_meter, self.slope, self.recent_spread = np.full(6, self.G), 1, 0, self.spread
        self.board, self.today, self.yesterday, self.read_local = np.zeros((10, 3)), np.zeros(2), np.zeros(2), None

    def level(self, m):
        return (self.sums[m, 48] + 3 * 150) / (self.hours[m, 48] + 3)

    def shape(self, m, local):
        p = local % 1440 / 30 - 0.5
        s = np.arange(math.floor(p) - 5, math.floor(p) + 7)
        w, hours = np.maximum(0, 1 - ((s - p) * 30 / [108, 180][m]) ** 2) ** 2, self.hours[m, s % 48]
        return w @ (self.sums[m, s % 48] - self.level(m) * hours) / ([6, 3][m] + w @ hours)

    def advance(self, t):
        if t <= self.now:
            return
        span, pumped = min(t - self.now, 10080), self.board[4].copy()
        self.board, parts = flow(self.board.T, 2 / PEAK * span), math.ceil(span / 5)
        for k in range(parts):
            pumped[0] += self.pump.excess(t - span + (k + 0.5) * span / parts) * span / parts
            self.board[4] = pumped = flow(pumped, 2 / PEAK[4] * span / parts)
        if t // 1440 > self.now // 1440:
            if self.now // 1440 - self.first_day >= 2:
                self.usual_bolus += 0.2 * (self.yesterday[0] - self.usual_bolus)
                self.usual_carbs += 0.2 * (self.yesterday[1] - self.usual_carbs)
            self.yesterday, self.today = self.today, np.zeros(2)
        self.now = t

    def add(self, kind, j, value):
        self.board[:, 0] += [value * shares.get(j, 0) for shares in SHARES]
        self.today += [value * (kind == "bolus"), value * (kind == "carbs")]

    def read(self, t, local, value, is_meter):
        if is_new_step := self.read_time - self.base_time >= 4:
            self.base_time, self.base_G = self.read_time, self.G
        self.gap, self.step = max(t - self.read_time, 0.5), max(t - self.base_time, 0.5)
        self.G, self.read_time, self.read_local, self.is_meter = value, t, local, is_meter
        self.excess = value - self.level(0) - self.shape(0, local)
        self.change, minutes = 5 * (value - self.base_G) / max(self.step, 5), min(self.gap, 360)
        if self.gap < 20:
            self.roughness = toward(self.roughness, abs(self.change), self.gap, 4320)
        self.spread = toward(self.spread, abs(self.excess), minutes, 14400)
        self.recent_spread = toward(self.recent_spread, abs(self.excess), minutes, 1440)
        self.average = toward(self.average, value, minutes, np.array([3, 8, 20, 60, 240, 1440]))
        self.slope = (value - self.average[2]) / 20
        for table, added in ((self.sums, value), (self.hours, 1)):
            table *= np.exp(-min(self.gap, 1440) / np.array([[57600], [7200]]))
            table[:, [int(local % 1440 / 30), 48]] += min(self.gap, 60) / 60 * added
        return is_new_step

    def features(self, t, offset):
        names = {name: getattr(math, name) for name in ("asinh", "exp", "log", "tanh")} | vars(self)
        names |= {
            **{"H": H, "ahead": [0, 40, 90, 180], "level": self.level, "shape": self.shape, "local": t + offset},
            "age": min(t - self.read_time, 1440),
            "excess_now": self.G - self.level(0) - self.shape(0, self.read_time + offset),
            "wave": lambda i, local: (math.cos if i % 2 else math.sin)((i // 2 + 1) * 2 * math.pi * local / 1440),
            "used": lambda j, minutes: self.board[j].sum() - flow(self.board[j], 2 / PEAK[j] * minutes).sum(),
            "size": [eval(size, {"dose": 2 + self.usual_bolus / 8}) for _, _, size in CHAINS],
        }
        groups = {}
        for group, count, formula in FORMULAS:
            is_unknown = group == "reading" and self.read_local is None
            groups[group] = [
                *groups.get(group, []),
                *(0 if is_unknown else eval(formula, names, {"i": i}) for i in range(count)),
            ]
        return {group: np.array(values) for group, values in groups.items()}


def trees_by_horizon(trees, features):
    groups = [features[name].astype(np.float32) for name in ("reading", "context", "doses")]
    asked = np.vectorize(lambda group, place: groups[group][place])(trees["groups"], trees["places"])
    leaf = (asked > trees["thresholds"]) @ 2 ** np.arange(asked.shape[1])
    total = trees["leaves"][np.arange(len(leaf)), leaf].sum(axis=0)
    return features["guess"][0] + features["scale"] * total[:15], features["scale"] * np.exp(total[15].clip(-1.5, 1.5))


def between(lead):
    slot = max([0, *(index for index in range(6) if L[index] <= lead)])
    return slot, min(1, math.log(max(lead, 5) / L[slot]) / math.log(L[slot + 1] / L[slot]))


def ramp(q):
    z = np.clip(2 * q - 1, -1, 1)
    return 0.5 + z - z**3 + 0.5 * z**3 * abs(z)


class Port:
    """Leaves out only the screening of experts and readings."""

    def __init__(self, folder, zone, t):
        files = {path.stem: dict(np.load(path)) for path in folder.glob("*.npz")}
        self.experts = {
            one["name"]: one["kind"] for one in json.loads((folder / "manifest.json").read_text())["experts"]
        }
        self.zone, self.pump, self.trees, self.rnns, self.networks = zone, Pump(), files.get("trees"), {}, {}
        self.history = History(files["history"]["history"], self.pump, t)
        for name, kind in self.experts.items():
            if kind == "corrected-rnn":
                self.rnns[name] = Rnn(files[name] | files[f"{name}_errors"], self.pump, t)
            elif kind == "network":
                options = onnxruntime.SessionOptions()
                options.intra_op_num_threads = 1
                graph = onnxruntime.InferenceSession((folder / f"{name}.onnx").read_bytes(), options)
                memory = np.zeros(graph.get_inputs()[0].shape[1])
                self.networks[name] = SimpleNamespace(graph=graph, memory=memory, next_memory=memory)
        self.modes, self.coefficients = SimpleNamespace(**files["modes"]), files["bands"]["coefficients"]
        self.widening, self.expected, self.kept, self.made = np.zeros((7, 2)), None, {}, 0
        self.reset()

    def reset(self):
        self.weights, self.mode, self.window = self.modes.centre[:, 0].copy(), [0] * 7, [[] for _ in L]

    def offset(self, t):
        return datetime.fromtimestamp(60 * t, self.zone).utcoffset().total_seconds() / 60

    def has_failed(self, t):
        return not self.history.is_meter and t - self.history.read_time > 90

    def curve(self, name, t, features, points):
        if name in self.rnns:
            return self.rnns[name].curve(t, self.offset(t), points)
        if network := self.networks.get(name):
            given = features | {"memory": network.memory}
            given = {one.name: np.float32([given[one.name][: one.shape[1]]]) for one in network.graph.get_inputs()}
            answers = network.graph.run(["next_memory", "mean_mg_dl", "spread_mg_dl"], given)
            network.next_memory, mean, spread = (answer[0] for answer in answers)
        else:
            mean, spread = trees_by_horizon(self.trees, features)
        return [np.interp(5 * np.arange(points), H, values) for values in (mean + features["least_effect"], spread)]

    def forecast(self, t, points=49):
        for part in (self.history, *self.rnns.values()):
            part.advance(t)
        history, features, rows = self.history, self.history.features(t, self.offset(t)), []
        curves = np.array([self.curve(name, t, features, points) for name in self.experts])
        means, weights = curves[:, 0].clip(25, 600), self.modes.centre[:, 0] if self.has_failed(t) else self.weights
        for k in range(points):
            slot, share = between(t - history.read_time + 5 * k)
            w, coefficients, widening = (
                (1 - share) * v[slot] + share * v[slot + 1] for v in (weights, self.coefficients, self.widening)
            )
            mean, sd = np.average([means[:, k], curves[:, 1, k]], axis=1, weights=w + 1e-9 + 1e-18)
            b = np.r_[1, np.log([sd / mean, mean / 140]), np.tanh([abs(mean - history.G) / 80, abs(history.slope) / 2])]
            width, d = np.exp(coefficients @ b + widening).clip(0.004, 1.3), math.log(70 / mean)
            p_low = 0.5 + 0.5 * math.tanh(math.log(19) * d / width[0 if d < 0 else 1] / 2)
            rows.append((mean, mean * math.exp(-width[0]), mean * math.exp(width[1]), p_low))
        mean, lower, upper, p_low = np.array(rows).T
        return SimpleNamespace(t=t, mean=mean, lower=lower, upper=upper, p_low=p_low, means=means, features=features)

    def observe(self, t, kind, value, detail="", minutes=0):
        if self.expected is None or self.expected.t != t:
            self.expected = self.forecast(t, 1)
        if kind == "basal_rate":
            return self.pump.set(t, value, minutes)
        if kind in CHANNELS:
            j = CHANNELS.get((kind, detail), CHANNELS[kind])
            for rnn in self.rnns.values():
                rnn.add(t, j, value)
            return self.history.add(kind, j, value)
        self.score(t, value)
        for rnn in self.rnns.values():
            rnn.read(t, self.offset(t), value, int(kind == "fingerstick"))
        if self.history.read(t, t + self.offset(t), value, int(kind == "fingerstick")):
            for network in self.networks.values():
                network.memory = network.next_memory
        forecast = self.forecast(t)
        if not self.kept or t - self.kept[(self.made - 1) % 64].t >= 4:
            self.kept[self.made % 64], self.made = forecast, self.made + 1
        return forecast

    def score(self, t, value):
        read_time, modes = self.history.read_time, self.modes
        if self.has_failed(t):
            self.reset()
        slot, share = between(t - read_time)
        for lead in range(7 if self.kept else 0):
            due = [one for one in self.kept.values() if abs(one.t + L[lead] - t) <= 2.5 < one.t + L[lead] - read_time]
            if lead == slot + (share > 0.5):
                scored, k = self.expected, 0
            elif due and 1 <= lead <= 5:
                scored, k = due[-1], L[lead] // 5
            else:
                continue
            missed = np.array([value < scored.lower[k], value > scored.upper[k]])
            minutes = max(t - read_time, 4 if lead else 0)
            self.widening[lead] = (self.widening[lead] + 0.06 * min(minutes, 60) / 60 * (missed - 0.05)).clip(-0.9, 0.9)
            self.window[lead] = [(value, scored.means[:, k]), *self.window[lead][:19]]
            self.solve(lead)
            apart = self.weights[lead] - modes.centre[lead]
            density = np.exp(
                modes.log_height[lead] - np.einsum("mi,mij,mj->m", apart, modes.precision[lead], apart) / 2
            )
            if density.argmax() != self.mode[lead] and density.max() / density.sum() > 0.6:
                self.mode[lead] = density.argmax()
                self.solve(lead)

    def solve(self, lead):
        modes, w = self.modes, self.weights[lead]
        S = modes.stiffness[lead] * modes.precision[lead, self.mode[lead]]
        v = S @ modes.centre[lead, self.mode[lead]]
        for _ in range(3 if modes.asymmetric else 1):
            M = S.copy()
            for age, (r, means) in enumerate(self.window[lead], 1):
                f, penalty = w @ means, 1
                if modes.asymmetric:
                    penalty += 1.5 * ramp((85 - r) / 30) * ramp((f - r) / 10) + ramp((r - 155) / 100) * ramp(
                        (r - f) / 20
                    )
                M += 0.8**age * penalty * np.outer(means - r, means - r)
            for _ in range(40 * len(w)):
                s = M @ w - v
                giver, taker = (
                    np.where(w > 0, s, -np.inf).argmax(),
                    np.where(modes.centre[lead, 0] > 0, s, np.inf).argmin(),
                )
                bend = M[giver, giver] + M[taker, taker] - 2 * M[giver, taker]
                if bend <= 0 or s[giver] - s[taker] <= 1e-6 * bend:
                    break
                w[[giver, taker]] += np.array([-1, 1]) * min(w[giver], (s[giver] - s[taker]) / bend)
