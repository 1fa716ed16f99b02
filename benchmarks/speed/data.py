"""The files that the benchmarks work on."""

from pathlib import Path

import numpy as np

from rca_tui.config import Settings
from rca_tui.folder.cases import read_cases

FACTORS = 10
START = 1_700_000_000


class Data:
    """Real files where a manifest gives them, and simulated ones."""

    def __init__(self, folder: Path, manifest: Path | None, stack: Path | None, earlier: Path | None) -> None:
        self.folder, self.stack, self.earlier = folder, stack, earlier
        self._cases = read_cases(manifest, Settings()) if manifest else []

    def real(self, set_name: str) -> tuple[Path, Path] | None:
        """Return the baseline and the snapshot of a set's first case."""
        case = next((item for item in self._cases if item.set_name == set_name), None)
        return case and (case.normal[0], case.incident[0])

    def simulated(self, metrics: int, rows: int, faulty_rows: int = 10) -> tuple[Path, Path]:
        """Write metrics that share a few hidden drivers, with a shock to the first."""
        folder = self.folder / f"{metrics}-{rows}-{faulty_rows}"
        paths = folder / "normal.csv", folder / "incident.csv"
        if not folder.exists():
            folder.mkdir()
            rng, total = np.random.default_rng(0), rows + faulty_rows
            values = rng.standard_normal((total, FACTORS)) @ rng.standard_normal((FACTORS, metrics))
            values += 30 + rng.standard_normal((total, metrics))
            values[rows:, 0] += 100
            table = np.column_stack((START + 15 * np.arange(total), values))
            header = ",".join(["time", *(f"svc{metric // 10}_m{metric % 10}" for metric in range(metrics))])
            for path, part in zip(paths, np.split(table, [rows]), strict=True):
                np.savetxt(path, part, ["%d"] + ["%.6g"] * metrics, ",", header=header, comments="")
        return paths
