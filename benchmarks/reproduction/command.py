"""The command line of the paper's experiments: run them, or tune their filters again."""

import argparse
import itertools
import multiprocessing
import os
import signal
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fbf_ros.fbf.errors import SettingError
from fbf_ros.fbf.threads import use_one_blas_thread

from ..rivals.contract import Trajectory
from . import arm_experiment, arm_training, ikeda_experiment, mackey_glass_experiment, parameter_search
from .experiment import FIRST_REPORTED_SEED, Experiment, Results, TrialData

EXPERIMENTS = {
    module.EXPERIMENT.name: module.EXPERIMENT
    for module in (mackey_glass_experiment, ikeda_experiment, arm_experiment)
}


def main(argv: list[str]) -> int:
    """Print a Markdown table and save the plots for each experiment."""
    options = _parse(argv)
    if options.arm_training:
        _compare_trainings(options)
    else:
        (_tune if options.tune else _run)([EXPERIMENTS[name] for name in options.experiments], options)
    return 0


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench paper", description="The paper's three experiments.")
    add = parser.add_argument
    add("experiments", nargs="*", metavar="EXPERIMENT", help=f"{', '.join(EXPERIMENTS)} (default: all)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", dest="runs", action="store_const", const=1, help="one run of each")
    size.add_argument("--runs", type=int, metavar="N", help="runs of each (default: the paper's 50, 20, 200)")
    size.add_argument(
        "--tune", action="store_true", help=f"search again, and rewrite {parameter_search.TUNED_FILE.name}"
    )
    add("--arm-training", action="store_true", help="instead, compare ways to train Algorithm 1 on the arm")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="the filters with TEXT in their name")
    add("--first-seed", type=int, default=FIRST_REPORTED_SEED, metavar="N", help="default: %(default)s")
    add("--workers", type=int, default=os.cpu_count() or 1, metavar="N", help="default: one process per core")
    add("--output", type=Path, default=Path("output/paper"), metavar="DIR", help="default: %(default)s")
    options = parser.parse_args(argv)
    if options.arm_training and (options.tune or options.experiments or any(options.only)):
        parser.error("--arm-training does not go with EXPERIMENT, --only or --tune")
    options.experiments = list(dict.fromkeys(options.experiments or EXPERIMENTS))
    for name in options.experiments:
        if name not in EXPERIMENTS:
            parser.error(f"EXPERIMENT must be one of {', '.join(EXPERIMENTS)}, not {name!r}")
    if options.workers < 1 or options.first_seed < 0 or (options.runs is not None and options.runs < 1):
        parser.error("--runs and --workers must be at least 1, and --first-seed at least 0")
    if not any(_chosen(EXPERIMENTS[name], options.only) for name in options.experiments):
        parser.error(f"no filter has {' or '.join(options.only)} in its name")
    return options


def _chosen(experiment: Experiment, texts: Sequence[str]) -> list[int]:
    """The places of the methods that have one of `texts` in their name. Jobs name a method by its place."""
    names = [method.name.lower() for method in experiment.methods]
    return [place for place, name in enumerate(names) if any(text.lower() in name for text in texts)]


def _run(experiments: Sequence[Experiment], options: argparse.Namespace) -> None:
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingError(f"cannot make the folder {options.output}: {error.strerror}") from error
    jobs = []
    for experiment in experiments:
        seeds = range(options.first_seed, options.first_seed + (options.runs or experiment.runs))
        places = sorted({0, *_chosen(experiment, options.only)})
        for case, seed in itertools.product(experiment.cases, seeds):
            trial = experiment.simulate(case, seed)
            jobs += [(experiment.name, place, trial) for place in places]
    done = zip(_in_parallel(_run_one, jobs, options.workers), jobs, strict=True)
    for name, finished in itertools.groupby(done, lambda pair: pair[1][0]):
        _present(
            EXPERIMENTS[name], _gathered((trial, rows) for rows, (_, _, trial) in finished), options.output
        )


def _run_one(job: tuple[str, int, TrialData]) -> dict[str, Trajectory]:
    name, place, trial = job
    experiment = EXPERIMENTS[name]
    method = experiment.methods[place]
    return method.rows(trial, parameter_search.tuned_parameters(experiment, trial.case, method))


def _gathered(finished: Iterable[tuple[TrialData, dict[str, Trajectory]]]) -> dict[str, Results]:
    """The results of each case, from jobs in the order of case and seed."""
    results = {}
    for case, of_case in itertools.groupby(finished, lambda pair: pair[0].case):
        trials, tracks = {}, defaultdict(list)
        for trial, rows in of_case:
            trials[trial.seed] = trial
            for row, track in rows.items():
                tracks[row].append(track)
        results[case] = Results(
            list(trials.values()), {row: Trajectory.stack(runs) for row, runs in tracks.items()}
        )
    return results


def _present(experiment: Experiment, results: dict[str, Results], folder: Path) -> None:
    trials = results[experiment.cases[0]].trials
    title = f"## {experiment.name}, seeds {trials[0].seed} to {trials[-1].seed}"
    text = f"{title}\n\n{experiment.report(results)}\n"
    (folder / f"{experiment.name}.md").write_text(text, encoding="utf-8")
    tqdm.write(text)
    experiment.draw(results, folder)
    tqdm.write(f"The table and the plots are in {folder / experiment.name}*\n")


def _compare_trainings(options: argparse.Namespace) -> None:
    seeds = range(options.first_seed, options.first_seed + (options.runs or arm_training.RUNS))
    runs = list(_in_parallel(arm_training.measure, seeds, options.workers))
    print(f"## Algorithm 1 on the arm, seeds {seeds[0]} to {seeds[-1]}\n\n{arm_training.report(runs)}")


def _tune(experiments: Sequence[Experiment], options: argparse.Namespace) -> None:
    jobs = [
        (experiment.name, place, case)
        for experiment in experiments
        for case in experiment.cases
        for place in _chosen(experiment, options.only)
        if experiment.methods[place].search
    ]
    for key, parameters in _in_parallel(_tune_one, jobs, options.workers):
        parameter_search.write_tuned({key: parameters})
        tqdm.write(f"{key}: {parameters}")


def _tune_one(job: tuple[str, int, str]) -> tuple[str, parameter_search.Parameters]:
    name, place, case = job
    experiment = EXPERIMENTS[name]
    method = experiment.methods[place]
    return parameter_search.key(experiment, case, method), parameter_search.tune(experiment, case, method)


def _in_parallel(work: Callable, jobs: Sequence[Any], workers: int) -> Iterator[Any]:
    """The results in order, with a progress bar. Ctrl-C reaches only this process, which ends the others."""
    use_one_blas_thread()
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from tqdm(
            pool.imap(work, jobs), total=len(jobs), unit="run", smoothing=0, leave=False, disable=None
        )
