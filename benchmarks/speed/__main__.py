"""python -m benchmarks.speed [--cases CASES.csv] [--stack FOLDER] [--earlier CHECKOUT] [--only PART…]"""

import compileall
import os
import platform
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import rca_tui
from benchmarks.report import print_table
from benchmarks.speed import (
    collecting,
    commands,
    endurance,
    feeds,
    fits,
    formats,
    glasso,
    growing,
    increments,
    largest,
    months,
    paged,
    recorded,
    screen,
    servers,
    signals,
    slices,
    stored,
)
from benchmarks.speed.data import Data

PARTS = {
    "commands": commands,
    "formats": formats,
    "signals": signals,
    "fits": fits,
    "screen": screen,
    "increments": increments,
    "feeds": feeds,
    "growing": growing,
    "stored": stored,
    "collecting": collecting,
    "glasso": glasso,
    "endurance": endurance,
    "months": months,
    "paged": paged,
    "servers": servers,
    "slices": slices,
    "recorded": recorded,
    "largest": largest,
}

parser = ArgumentParser(description="Real cases need a manifest; simulated ones of their size stand in.")
parser.add_argument(
    "--cases", type=Path, help="labelled incidents with the sets sock-shop and petshop-latency"
)
parser.add_argument("--stack", type=Path, help="a recorded system, which takes as long as it plays")
parser.add_argument("--earlier", type=Path, help="a checkout of another release, for the largest tables")
parser.add_argument("--only", nargs="+", choices=PARTS, default=[part for part in PARTS if part != "largest"])
arguments = parser.parse_args()

# An installed package has bytecode; a checkout may not.
compileall.compile_dir(Path(rca_tui.__file__).parent, quiet=1)
with TemporaryDirectory(prefix="rca-tui-bench-") as folder:
    data = Data(Path(folder), arguments.cases, arguments.stack, arguments.earlier)
    print_table(
        f"Speed on {os.cpu_count()} cores, Python {platform.python_version()}",
        ("work", "ours", "compared with", "ratio", "target", ""),
        (row.cells() for part in arguments.only for row in PARTS[part].measure(data)),
    )
