"""python -m benchmarks.accuracy, with a flag for each set of real data"""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.accuracy import (
    ablation,
    breakdown,
    marks,
    outages,
    paper,
    peers,
    real,
    recordings,
    routes,
    routine,
    shortlists,
    signals,
    simulated,
    stack,
)
from rca_tui.config import Settings
from rca_tui.folder.cases import read_cases

parser = ArgumentParser(description="Simulations always run. Real incidents need a manifest.")
parser.add_argument("--cases", type=Path, help="labelled incidents, as `rca-tui evaluate` takes them")
parser.add_argument(
    "--paper-sets", nargs="*", default=["sock-shop", "sock-shop-late"], help="its Sock Shop 1 sets"
)
parser.add_argument("--recordings", type=Path, help="holds set/name/ with normal, recording and labels.csv")
parser.add_argument("--signals", type=Path, help="labelled incidents that have logs or traces")
parser.add_argument("--outages", type=Path, help="labelled outages and healthy windows, in logs or traces")
parser.add_argument("--stack", type=Path, help="a recorded system, with play.py and labels.csv")
parser.add_argument("--plot", type=Path, default=Path("docs/simulation.png"))
arguments = parser.parse_args()

simulated.report(arguments.plot)
shortlists.report()
routes.report()
routine.report()
cases = read_cases(arguments.cases, Settings()) if arguments.cases else []
peers.report([case for case in cases if case.set_name in arguments.paper_sets[:1]])
if cases:
    real.report(cases)
    breakdown.report(cases)
    marks.report(cases)
    paper.report([case for case in cases if case.set_name in arguments.paper_sets])
    ablation.report(cases)
if arguments.signals:
    signals.report(read_cases(arguments.signals, Settings()))
if arguments.outages:
    outages.report(read_cases(arguments.outages, Settings()))
if arguments.recordings:
    recordings.report(arguments.recordings)
if arguments.stack:
    stack.report(arguments.stack)
