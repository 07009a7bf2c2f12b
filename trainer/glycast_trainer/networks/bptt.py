"""Training a network by back-propagation through time, with JAX and Optax."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from glycast.model.forecast import LOW_THRESHOLDS_MG_DL, Floats
from glycast.model.history import LEAST_AT, SCALE_AT
from glycast_trainer.networks.architecture import NEVER_NEGATIVE, Weights, answer, question, step
from glycast_trainer.networks.batches import Batch, batches
from glycast_trainer.networks.design import Design, Schedule
from glycast_trainer.networks.examples import Examples

jax.config.update("jax_platforms", "cpu")  # the same seed gives the same bundle

_SPREAD_LOSS, _LOW_LOSS = 0.1, 2.0
_NOISE_FLOOR_MG_DL = 2.5  # keeps the spread off zero where the truth is the reading itself
_ROBUST_FROM = 3.0  # errors past this many usual errors count linearly


class JaxOperations:
    tanh, sigmoid, exp = staticmethod(jnp.tanh), staticmethod(jax.nn.sigmoid), staticmethod(jnp.exp)

    @staticmethod
    def join(values: Sequence[Any]) -> Any:
        return jnp.concatenate(list(values), axis=-1)


def remember(design: Design, weights: Weights, carried: Any, reading: Any, new_step: Any, first: Any) -> Any:
    """As on the gateway, carry the memory before and after the newest reading. Returns them, and each step's."""

    def one(memories: Any, row: Any) -> Any:
        before = jnp.where(row[2][:, None], 0.0, jnp.where(row[1][:, None], memories[1], memories[0]))
        after = step(JaxOperations, design, weights, before, row[0])
        return (before, after), after

    return jax.lax.scan(one, carried, (reading, new_step, first))


def loss(weights: Weights, design: Design, carried: Any, batch: Batch) -> tuple[Any, Any]:
    carried, memories = remember(design, weights, carried, batch.reading, batch.new_step, batch.first)
    asked, known = question(batch.features), ~jnp.isnan(batch.truth)
    truth = jnp.where(known, batch.truth, 0.0) - batch.features[..., LEAST_AT:SCALE_AT]
    taught = (truth, known) if design.decoder == "teacher-forcing" else None
    mean, spread, logits = answer(JaxOperations, design, weights, memories[-len(truth) :], asked, taught, batch.dropout)
    error = jnp.where(known, truth - mean, 0.0)
    misfit = 2 * optax.huber_loss(error / asked.scale, delta=_ROBUST_FROM)
    squared = jax.lax.stop_gradient(error) ** 2 + _NOISE_FLOOR_MG_DL**2
    surprise = known * (jnp.log(spread / asked.scale) + 0.5 * squared / spread**2)
    # A meter diary knows one horizon in fifteen, so rows count alike, however many they know.
    row_weight = 1 / (known.sum(axis=-1, keepdims=True) + 2)
    lowest = batch.lowest[..., None, :]
    went_low = (lowest < jnp.array(LOW_THRESHOLDS_MG_DL)[:, None]).astype(jnp.float32)
    low_loss = optax.sigmoid_binary_cross_entropy(logits.reshape(went_low.shape), went_low) * ~jnp.isnan(lowest)
    total = (row_weight * (misfit + _SPREAD_LOSS * surprise)).sum(axis=-1).mean() + _LOW_LOSS * low_loss.mean()
    return total, carried


@partial(jax.jit, static_argnums=(0, 1))
def _update(
    design: Design, schedule: Schedule, weights: Weights, adam: Any, rate: Any, carried: Any, batch: Batch
) -> Any:
    (value, carried), gradient = jax.value_and_grad(loss, has_aux=True)(weights, design, carried, batch)
    if schedule.clip_norm:
        gradient = optax.clip_by_global_norm(schedule.clip_norm).update(gradient, optax.EmptyState())[0]
    direction, adam = optax.scale_by_adam(b2=0.99).update(gradient, adam)
    moved = {name: old - rate * (direction[name] + schedule.weight_decay * old) for name, old in weights.items()}
    return (
        {name: jnp.maximum(new, 0) if name in NEVER_NEGATIVE else new for name, new in moved.items()},
        adam,
        carried,
        value,
    )


def train_network(
    design: Design,
    schedule: Schedule,
    weights: Weights,
    examples: Examples,
    share: Floats,
    seed: int,
    progress: Callable[[int, float], None] | None = None,
) -> Weights:
    """The learning rate climbs briefly, then falls along a cosine to nothing."""
    adam, carried, losses = optax.scale_by_adam().init(weights), None, []
    compiled_for = Schedule(clip_norm=schedule.clip_norm, weight_decay=schedule.weight_decay)
    source = batches(examples, share, schedule, design.head_units, np.random.default_rng(seed))
    for done, batch in zip(range(schedule.updates), source, strict=False):
        if carried is None or schedule.bptt != "stateful":
            carried = (np.zeros((batch.first.shape[1], design.layers * design.units), np.float32),) * 2
        way = (done + 0.5) / schedule.updates
        rate = np.float32(schedule.learning_rate * min(1.0, way / 0.05) * 0.5 * (1 + np.cos(np.pi * way)))
        weights, adam, carried, value = _update(design, compiled_for, weights, adam, rate, carried, batch)
        losses.append(float(value))
        if progress and (done + 1) % 1000 == 0:
            progress(done + 1, float(np.mean(losses[-1000:])))
    return {name: np.asarray(value) for name, value in weights.items()}
