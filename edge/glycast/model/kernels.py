"""The compiled functions that the gateway calls from Python. All other compiled functions are called only by these.

A kernel's annotations are its signature. It may take floats, ints, bools, contiguous arrays whose annotation gives
their shape, Records, and NamedTuples of those. It returns one number or nothing, and writes the rest into arrays.
"""

from glycast.model.compiler.ahead_of_time import KernelLibrary
from glycast.model.experts import curves, network, trees
from glycast.model.features import daily_profile, history, table
from glycast.model.mixing import averaging, mixer, pending
from glycast.model.physiology import rnn_kalman
from glycast.model.untreated import curve, drawing, projection, tracking

KERNELS = (
    history.advance,
    history.add_input,
    history.add_reading,
    table.describe,
    daily_profile.level_mg_dl,
    daily_profile.write_curve,
    rnn_kalman.advance,
    rnn_kalman.add_input,
    rnn_kalman.correct,
    rnn_kalman.project,
    rnn_kalman.write_run_from_rest,
    curves.from_horizons,
    curves.screen,
    network.write_inputs,
    network.read_answers,
    trees.predict_trees,
    averaging.reset,
    mixer.mix,
    mixer.write_shares,
    mixer.learn,
    pending.expect_now,
    pending.keep,
    tracking.begin,
    tracking.advance,
    tracking.add_input,
    tracking.add_reading,
    curve.project_copy,
    drawing.blend,
    drawing.write_band,
    projection.run_from_rest,
)
LIBRARY = KernelLibrary(KERNELS, "glycast.model.build_kernels")
