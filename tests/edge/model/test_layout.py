import numpy as np

from glycast.model import loading
from glycast.model.bundle import load_bundle
from glycast.model.features.table import NETWORK_INPUTS, Features
from glycast.model.forecaster import Forecaster
from glycast.model.layout import clear, numbers
from glycast.model.state import History
from support.paths import PROJECT

RELEASED = PROJECT / "tests" / "formats" / "bundle-v1"


def test_the_parts_cover_the_state_once_and_write_through_to_it():
    layout = Forecaster(load_bundle(RELEASED)).layout
    state = np.zeros(layout.size)
    for field in numbers(layout.open(state)):
        field += 1
    assert (state == 1).all()
    clear(layout.open(state))
    assert layout.open(state).ensemble.history["on_board"]["usual_carbs_g"] == 130
    assert state[: History.defaults.size][History.columns("on_board.usual_carbs_g")] == 130


def test_released_networks_find_their_features_where_they_were():
    def place(group, name):
        return Features.columns(f"{group}.{name}").start - NETWORK_INPUTS[group].start

    assert [place("reading", name) for name in ("glucose", "is_meter", "gap_is_short")] == [6, 12, 15]
    assert [place("context", name) for name in ("usual_shape", "level", "usual_carbs")] == [10, 18, 27]


def test_what_was_learnt_is_stored_where_the_first_release_kept_it():
    bundle = load_bundle(RELEASED)
    stored, again = bundle.arrays["history"]["history"], loading.history_arrays(loading.load_history(bundle))["history"]
    np.testing.assert_array_equal(again[np.r_[8, 9, 73:271]], stored[np.r_[8, 9, 73:271]])
