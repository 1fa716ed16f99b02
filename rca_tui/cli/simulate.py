"""rca-tui simulate"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from rca_tui.cli.console import busy
from rca_tui.errors import InputError
from rca_tui.simulation.generated import Generated, write_cases
from rca_tui.simulation.scenarios import Variations, latency_cases, linear_cases, service_cases
from rca_tui.simulation.shop import shop_night
from rca_tui.text import count, printable

_RANGES = {
    "seed": (0, 2**63),
    "repeats": (1, 10**6),
    "rows": (2, 10**7),
    "nodes": (5, 5000),
    "hidden": (0, 5000),
    "causes": (1, 5),
    "shocks": (0, 1e9),
}
_APPLIES = {"shop": (), "services": ("repeats", "rows", "nodes"), "latency": ("repeats", "rows")}


def run(arguments: Namespace) -> int:
    folder = arguments.folder
    for flag in ("repeats", "rows", *(field.name for field in fields(Variations))):
        if getattr(arguments, flag) is not None and flag not in _APPLIES.get(arguments.system, (flag,)):
            raise InputError(f"--{flag} does not apply to --system {arguments.system}; use --system paper")
    for flag, (least, most) in _RANGES.items():
        given = getattr(arguments, flag)
        if given is not None and not all(least <= value <= most for value in np.ravel(given)):
            raise InputError(f"--{flag} must be between {least} and {most:,.0f}")
    if folder.exists() and any(folder.iterdir()) and not arguments.force:
        raise InputError(f"{folder}: is not empty; name a new folder, or add --force to overwrite")
    with busy("Simulating"):
        written = write_cases(folder, _cases(arguments))
    print(f"{printable(str(folder / 'cases.csv'))}: {count(written, 'case')}")
    return 0


def _cases(arguments: Namespace) -> Iterator[Generated]:
    rng = np.random.default_rng(arguments.seed)
    if arguments.system == "shop":
        return shop_night(rng)
    if arguments.system == "services":
        return service_cases(rng, arguments.nodes or (12,), arguments.repeats or 10, arguments.rows)
    if arguments.system == "latency":
        return latency_cases(rng, arguments.repeats or 10, arguments.rows)
    grid = Variations(
        **{field.name: given for field in fields(Variations) if (given := getattr(arguments, field.name))}
    )
    return linear_cases(rng, grid, arguments.repeats or 1, arguments.rows)
