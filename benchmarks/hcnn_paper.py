"""The two experiments of Gómez-Gil et al. 2011, over several seeds: Mackey-Glass, and an ECG.

    python benchmarks/hcnn_paper.py [--mitdb FOLDER] [--seeds 10] [--plots FOLDER]

Each seed has its own stretch of the series and its own initial weights. The stretch that is learnt is scaled to -1..1.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks, firwin, lfilter

from glycast_trainer.models.hcnn import largest_exponent
from glycast_trainer.models.hcnn.embedding import time_lag
from glycast_trainer.models.hcnn.fitting import choose_design, fit_design
from hcnn_baselines import echo_state, feed_forward
from mackey_glass import mackey_glass

CHAOS_LEARNT, CHAOS_RUN, CHAOS_EVERY = 205, 820, 2
ECG_LEARNT, ECG_RUN, ECG_HZ = 507, 2028, 360
PAPERS_TRAINING_MSE = {CHAOS_LEARNT: 0.0038, ECG_LEARNT: 0.0028}
BOUND = 2.0  # twice the range that was learnt


def hcnn(series, samples, seed, **changes):
    model = fit_design(series, replace(choose_design(series, None, None, None), **changes), None, seed)
    return model.one_step()[model.network.history :], model.free_run(samples)


def methods(**paper_constants):
    return {
        "HCNN": hcnn,
        "HCNN, the paper's 34 neurons": partial(hcnn, steady=False, inputs=5, **paper_constants),
        "feed-forward, lag 1": feed_forward,
        "feed-forward, estimated lag": lambda series, *rest: feed_forward(series, *rest, lag=time_lag(series)),
        "echo state network": echo_state,
    }


def scaled(series, learnt):
    return 2 * (series - series[:learnt].min()) / np.ptp(series[:learnt]) - 1


def read_ecg(folder):
    """Record 100's first lead in mV, through the paper's filter: FIR of order 40, from 0.5 to 105 Hz."""
    packed = np.fromfile(folder / "100.dat", np.uint8).reshape(-1, 3).astype(int)  # two 12-bit samples in three bytes
    counts = ((packed[:, 0] | (packed[:, 1] & 15) << 8) ^ 2048) - 2048
    return lfilter(firwin(41, [0.5, 105], pass_zero=False, fs=ECG_HZ), 1, (counts - 1024) / 200)[40:]


def beats(series):
    return find_peaks(series, height=0.3, distance=ECG_HZ // 10)[0]


def chaos_scores(truth, run):
    exponent = partial(largest_exponent, dimension=4, lag=6)
    mse, constant = (np.mean((guess - truth)[CHAOS_LEARNT:] ** 2) for guess in (run, truth[CHAOS_LEARNT:].mean()))
    return {
        "free-run MSE": mse,
        "under 0.2586 and a constant": mse < min(0.2586, constant),
        "oscillates": 0.5 < run[-CHAOS_LEARNT:].std() / truth.std() < 1.5,
        "exponent": exponent(run),
        "exponent over 0.002": exponent(run) > 0.002,
    }


def ecg_scores(truth, run):
    found, interval = beats(run), np.diff(beats(truth[:ECG_LEARNT]))[0]
    steady = len(found) >= ECG_RUN // interval and bool(np.all(np.abs(np.diff(found) / interval - 1) < 0.1))
    return {"free-run MSE": np.mean((run - truth)[ECG_LEARNT:] ** 2), "keeps its beat": steady}


def summary(values):
    if isinstance(values[0], bool | np.bool_):
        return f"{sum(values)} of {len(values)}"
    return f"{np.median(values):.2g} ({np.min(values):.2g} to {np.max(values):.2g})"


def experiment(title, stretches, learnt, candidates, more_scores, plot):
    print(f"\n## {title}: median (range) over {len(stretches)} seeds\n")
    runs = {}
    for name, method in candidates.items():
        rows = []
        for seed, truth in enumerate(stretches):
            fit, run = method(truth[:learnt], len(truth), seed)
            runs.setdefault(name, run)
            training = {
                "training MSE, one step": np.mean((fit - truth[learnt - len(fit) : learnt]) ** 2),
                "training MSE, recursive": np.mean((run - truth)[learnt - len(fit) : learnt] ** 2),
            }
            training["both within the paper's"] = max(training.values()) <= PAPERS_TRAINING_MSE[learnt]
            rows.append({**training, "bounded": np.abs(run).max() < BOUND, **more_scores(truth, run)})
        if len(runs) == 1:
            print("| Method |", " | ".join(rows[0]), "|\n" + "|---" * (len(rows[0]) + 1) + "|")
        print(f"| {name} |", " | ".join(summary([row[key] for row in rows]) for key in rows[0]), "|", flush=True)
    print("\nMSE of the best constant:", summary([truth[learnt:].var() for truth in stretches]))
    if plot:
        draw(title, stretches[0], learnt, runs, plot)


def draw(title, truth, learnt, runs, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.3 * len(runs) + 0.6), layout="constrained")
    figure.suptitle(f"{title}, seed 0: the series in grey, each recursive run in blue; the shaded part was learnt")
    for axes, (name, run) in zip(figure.subplots(len(runs), sharex=True), runs.items(), strict=True):
        axes.axvspan(0, learnt, color="0.93")
        axes.plot(truth, color="0.6", linewidth=0.8)
        axes.plot(run, color="tab:blue", linewidth=1.0)
        axes.set(xlim=(0, len(truth)), ylim=(-1.6, 1.6))
        axes.set_title(name, loc="left", fontsize=9)
    axes.set_xlabel("sample")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mitdb", type=Path, help="the folder with record 100 of the MIT-BIH Arrhythmia Database")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--plots", type=Path, help="write hcnn-mackey-glass.png and hcnn-ecg.png there")
    args = parser.parse_args()

    series = mackey_glass(args.seeds * CHAOS_RUN, CHAOS_EVERY).reshape(args.seeds, CHAOS_RUN)
    stretches = [scaled(stretch, CHAOS_LEARNT) for stretch in series]
    plot = args.plots and args.plots / "hcnn-mackey-glass.png"
    experiment("Mackey-Glass", stretches, CHAOS_LEARNT, methods(mu=0.5, alpha=0.3), chaos_scores, plot)
    for samples in (CHAOS_LEARNT, CHAOS_RUN):
        exponents = [largest_exponent(truth[:samples], 4, 6) for truth in stretches]
        print(f"Exponent of the series' own first {samples} samples:", summary(exponents))

    if not (args.mitdb and (args.mitdb / "100.dat").is_file()):
        print("\nThe ECG was skipped: --mitdb does not name a folder with 100.dat")
        return
    ecg = read_ecg(args.mitdb)
    # Just before the first beat of each minute, so that 507 samples hold two beats and show the interval.
    peaks = beats(ecg)
    starts = peaks[np.searchsorted(peaks, 60 + 60 * ECG_HZ * np.arange(min(args.seeds, 30)))] - 60
    stretches = [scaled(ecg[start : start + ECG_RUN], ECG_LEARNT) for start in starts]
    plot = args.plots and args.plots / "hcnn-ecg.png"
    experiment("ECG", stretches, ECG_LEARNT, methods(mu=0.3, alpha=0.1), ecg_scores, plot)


if __name__ == "__main__":
    main()
