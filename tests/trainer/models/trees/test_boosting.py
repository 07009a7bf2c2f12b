import numpy as np
import onnxruntime
import pytest

from glycast.model.experts.trees import LEAF_SIZE, predict_trees, trees_from_arrays, trees_to_arrays
from glycast.model.features.table import HORIZONS, HORIZONS_MIN, LEAST_EFFECT, NETWORK_INPUTS
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.networks.examples import AT_READING, make_examples
from glycast_trainer.models.trees.boosting import Boosting, boost, fit_trees
from glycast_trainer.models.trees.export import trees_to_onnx
from glycast_trainer.models.trees.growing import BINS, choose_questions
from peers.batch_forecasts import sum_of_trees
from support.models import UTC, person

ITEMS = (HORIZONS_MIN / 5).astype(int)


@pytest.fixture(scope="module")
def trees():
    examples = make_examples(tabulate(person(), UTC))
    return fit_trees(examples, np.ones(len(examples.first)), Boosting(trees=60), 0)


@pytest.fixture(scope="module")
def unseen():
    return make_examples(tabulate(person(days=3, seed=5), UTC))


def on_the_gateway(trees, features):
    out = np.empty((2, 49))
    predict_trees(trees, features.astype(float), out)
    return out[:, ITEMS]


def test_each_level_takes_the_question_that_a_full_search_finds():
    random = np.random.default_rng(0)
    bins, rows = random.integers(BINS, size=(4, 300), dtype=np.uint8), np.ones((300, 2 * LEAF_SIZE), np.float32)
    rows[:, :LEAF_SIZE] = random.normal(size=(300, LEAF_SIZE)) + 0.05 * (bins[2] * (bins[0] > 9))[:, None]
    found = choose_questions(bins, rows, np.zeros(4, bool), np.ones(LEAF_SIZE, np.float32), 3, 2.0)

    def gain(leaf):
        return sum((rows[leaf == k, :LEAF_SIZE].sum(axis=0) ** 2).sum() / ((leaf == k).sum() + 2) for k in set(leaf))

    leaf = np.zeros(300, int)
    for question in zip(*found[:2], strict=True):
        tried = {(f, b): 2 * leaf + (bins[f] > b) for f in range(4) for b in range(BINS - 1)}
        assert gain(tried[question]) == pytest.approx(max(map(gain, tried.values())), rel=1e-5)
        leaf = tried[question]


@pytest.mark.parametrize("seed", range(3))
def test_a_rising_feature_never_lowers_the_sum_whatever_the_data_say(seed):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(800, 3)).astype(np.float32)
    targets = np.repeat(inputs[:, :1] * inputs[:, 1:2] + np.sin(3 * inputs[:, 2:]), HORIZONS, axis=1)
    grown = boost(inputs, np.array([False, True, True]), targets, np.ones(800), Boosting(40, feature_share=1.0), seed)
    moves = sum_of_trees(grown, inputs + random.exponential(size=(800, 3)) * [0, 1, 1]) - sum_of_trees(grown, inputs)
    assert moves[:, :HORIZONS].min() > -1e-6
    assert moves[:, :HORIZONS].max() > 0.5


@pytest.mark.slow
def test_the_trees_beat_the_last_reading_and_know_their_own_spread(trees, unseen):
    features, truth, hour = unseen.features[:, AT_READING], unseen.truth[:, AT_READING], list(HORIZONS_MIN).index(60)
    mean, spread = np.array([on_the_gateway(trees, row)[:, hour] for row in features]).T
    error, of_last = (np.sqrt(np.nanmean((guess - truth[:, hour]) ** 2)) for guess in (mean, truth[:, 0]))
    assert error < 0.9 * of_last
    assert 0.5 < spread.mean() / error < 1.5


@pytest.mark.slow
def test_onnxruntime_gets_what_the_gateway_gets_from_the_stored_trees(trees, unseen):
    session, stored = onnxruntime.InferenceSession(trees_to_onnx(trees)), trees_from_arrays(trees_to_arrays(trees))
    for row in unseen.features[::40, AT_READING]:
        mean, spread = session.run(None, {name: row[None, part] for name, part in NETWORK_INPUTS.items()})
        np.testing.assert_allclose(on_the_gateway(stored, row), [mean[0] + row[LEAST_EFFECT], spread[0]], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("places", lambda a: a + 30),
        ("places", lambda a: -a),
        ("groups", lambda a: a + 1),
        ("leaves", lambda a: a[:, 1:]),
    ],
)
def test_trees_that_would_be_read_out_of_bounds_are_refused(trees, name, damage):
    arrays = trees_to_arrays(trees)
    with pytest.raises(ValueError, match="its trees"):
        trees_from_arrays(arrays | {name: damage(arrays[name])})
