"""A recurrent layer run over whole sequences, and back-propagation through it (Werbos 1990), compiled.

With h the memory, x = input W + b and m = h U + c, each cut into one part for each gate:

    GRU (Cho et al. 2014)    r, z = sigmoid(x + m);  n = tanh(x_n + r m_n);  h' = h + z (n - h)
    Elman (1990)             h' = tanh(x + m)

These are the equations of architecture.step. As on the gateway, a reading that begins no new step starts again from
the memory that the last reading started from. Arrays are (time, lanes, size); a lane is one sequence of a batch.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from glycast_trainer.models.event_columns import Flags
from glycast_trainer.models.networks.autodiff import Tensor

_compiled = njit(cache=True, error_model="numpy", fastmath=True)  # both let the loops be vectorised


class LayerMemory(NamedTuple):
    """One layer's memory (lanes, units), before and after the newest reading."""

    before: np.ndarray
    after: np.ndarray


@_compiled
def _tanh_in_place(values: np.ndarray) -> None:
    """Lambert's continued fraction at x/4, doubled twice: within 1e-6, and ten times as quick as the C library's."""
    flat, real = values.reshape(-1), values.dtype.type
    for i in range(flat.size):
        x = min(max(flat[i] * real(0.25), real(-2.5)), real(2.5))
        s = x * x
        top = x * (real(1) + s * (real(17325 / 135135) + s * (real(378 / 135135) + s * real(1 / 135135))))
        bottom = real(1) + s * (real(62370 / 135135) + s * (real(3150 / 135135) + s * real(28 / 135135)))
        top, bottom = real(2) * top * bottom, top * top + bottom * bottom
        flat[i] = real(2) * top * bottom / (top * top + bottom * bottom)


@_compiled
def _forward(
    driven: np.ndarray, matrix: np.ndarray, bias: np.ndarray, start: LayerMemory, new_step: Flags, first: Flags
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """h and h' at each step; then, for a GRU's backward pass, r and z side by side, n, and m_n."""
    steps, lanes, width = driven.shape
    units, half = matrix.shape[0], driven.dtype.type(0.5)
    gates = np.empty((steps, lanes, width - units), driven.dtype)
    before, after = np.empty((steps, lanes, units), driven.dtype), np.empty((steps, lanes, units), driven.dtype)
    candidate, recalled, product = np.empty_like(after), np.empty_like(after), np.empty_like(driven[0])
    for t in range(steps):
        last_before, last_after = (before[t - 1], after[t - 1]) if t else (start.before, start.after)
        for lane in range(lanes):
            source = last_after if new_step[t, lane] else last_before
            for i in range(units):
                before[t, lane, i] = 0.0 if first[t, lane] else source[lane, i]
        np.dot(before[t], matrix, product)
        if width == units:
            after[t] = driven[t] + product + bias
            _tanh_in_place(after[t])
            continue
        for lane in range(lanes):
            for i in range(2 * units):
                gates[t, lane, i] = half * (driven[t, lane, i] + product[lane, i] + bias[i])
        _tanh_in_place(gates[t])
        for lane in range(lanes):
            gate, x_n, m_n, c_n = (
                gates[t, lane],
                driven[t, lane, 2 * units :],
                product[lane, 2 * units :],
                bias[-units:],
            )
            for i in range(2 * units):
                gate[i] = half + half * gate[i]
            for i in range(units):
                recalled[t, lane, i] = m_n[i] + c_n[i]
                candidate[t, lane, i] = x_n[i] + gate[i] * (m_n[i] + c_n[i])
        _tanh_in_place(candidate[t])
        for lane in range(lanes):
            z, h, n = gates[t, lane, units:], before[t, lane], candidate[t, lane]
            for i in range(units):
                after[t, lane, i] = h[i] + z[i] * (n[i] - h[i])
    return before, after, gates, candidate, recalled


@_compiled
def _backward(
    by_after: np.ndarray, transposed: np.ndarray, kept: tuple, new_step: Flags, first: Flags
) -> tuple[np.ndarray, np.ndarray]:
    """The loss's gradients by x and by m, from those by h' and what _forward returned."""
    before, after, gates, candidate, recalled = kept
    steps, lanes, units = after.shape
    width, one = transposed.shape[0], after.dtype.type(1)
    by_x, by_m = np.empty((steps, lanes, width), after.dtype), np.empty((steps, lanes, width), after.dtype)
    to_after, to_before, product = np.zeros_like(after[0]), np.zeros_like(after[0]), np.empty_like(after[0])
    for t in range(steps - 1, -1, -1):
        for lane in range(lanes):
            d, x, m, passed = to_after[lane], by_x[t, lane], by_m[t, lane], to_before[lane]
            for i in range(units):
                d[i] += by_after[t, lane, i]
            if width == units:
                for i in range(units):
                    x[i] = d[i] * (one - after[t, lane, i] * after[t, lane, i])
            else:
                r, z, n, h = gates[t, lane, :units], gates[t, lane, units:], candidate[t, lane], before[t, lane]
                x_z, x_n, m_n = x[units:], x[2 * units :], recalled[t, lane]
                for i in range(units):
                    x_n[i] = d[i] * z[i] * (one - n[i] * n[i])
                for i in range(units):
                    x_z[i] = d[i] * (n[i] - h[i]) * z[i] * (one - z[i])
                for i in range(units):
                    x[i] = x_n[i] * m_n[i] * r[i] * (one - r[i])
                for i in range(units):
                    passed[i] += d[i] * (one - z[i])
            for i in range(width):
                m[i] = x[i]
            if width > units:
                by_m_n = m[2 * units :]
                for i in range(units):
                    by_m_n[i] *= gates[t, lane, i]
        np.dot(by_m[t], transposed, product)
        for lane in range(lanes):
            stepped, redone = new_step[t, lane] and not first[t, lane], not (new_step[t, lane] or first[t, lane])
            for i in range(units):
                total = to_before[lane, i] + product[lane, i]
                to_after[lane, i], to_before[lane, i] = total if stepped else 0.0, total if redone else 0.0
    return by_x, by_m


def run_layer(
    driven: Tensor, matrix: Tensor, bias: Tensor, start: LayerMemory, new_step: Flags, first: Flags
) -> tuple[Tensor, LayerMemory]:
    """From x, U and c: the memory after each reading, and the memory with which a later stretch would start."""
    kept = _forward(driven.value, matrix.value, bias.value, start, new_step, first)
    before, after = kept[:2]

    def pullback(gradient: np.ndarray) -> list[np.ndarray]:
        by_x, by_m = _backward(np.ascontiguousarray(gradient), matrix.value.T.copy(), kept, new_step, first)
        rows = by_m.reshape(-1, by_m.shape[-1])
        return [by_x, before.reshape(len(rows), -1).T @ rows, np.ones(len(rows), rows.dtype) @ rows]

    return Tensor(after, [driven, matrix, bias], pullback), LayerMemory(before[-1], after[-1])
