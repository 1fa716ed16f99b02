"""The methods, as presets of one scoring pipeline."""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Method:
    """The ingredients of a method. docs/accuracy.md records what each is worth."""

    summary: Literal["mean", "rates", "paper", "zscore", "baro", "cholesky"] = "mean"
    raw_weight: float = 0.25  # ξ finds causes, but a metric that has not moved is seldom one
    floor: float = 0.02  # of its level; a change this small matters to no operator
    family_floor: float = 0.1  # of the family's median scale; more would blur what drives what
    keep_constants: bool = True
    doubt_gaps: bool = True
    trim_tail: bool = True
    scale_out_of_sample: bool = True
    start_at_onset: bool = True  # where the best row counts, this affects only the verdict
    pooling: float = 0.4  # the weight of each further kind; all of them together count less than the best
    by_hour: bool = True  # whether a baseline of a day or more gives each hour its own usual values
    discount_improvements: bool = True  # fewer errors, more success and less latency are no fault
    held_levels: bool = True  # whether a level that the baseline never held is anomalous
    outages: bool = True  # whether a service that stops reporting, or says that it is down, is the cause
    doubts_xi: bool = True  # whether roles allow for the noise of ξ, and high confidence needs the group test
    uses_clues: bool = True  # calls and marks

    def for_rates(self) -> "Method":
        """Return this method for logs and traces. Only the default has a score of its own for them."""
        if self.summary != "mean":
            return self
        raw_weight = float(self.raw_weight == 1)
        unused = ("trim_tail", "scale_out_of_sample", "by_hour", "held_levels", "outages")
        return replace(self, summary="rates", raw_weight=raw_weight, **dict.fromkeys(unused, False))


ROBUST = Method()
PAPER = Method(
    summary="paper",
    raw_weight=0.0,
    floor=0.0,
    family_floor=0.0,
    keep_constants=False,
    doubt_gaps=False,
    trim_tail=False,
    scale_out_of_sample=False,
    pooling=0.0,
    by_hour=False,
    discount_improvements=False,
    held_levels=False,
    outages=False,
    doubts_xi=False,
    uses_clues=False,
)
PRESETS = {
    "robust": ROBUST,
    "paper": PAPER,
    "zscore": replace(PAPER, summary="zscore", raw_weight=1.0),
    "baro": replace(PAPER, summary="baro", raw_weight=1.0),
    "cholesky": replace(PAPER, summary="cholesky"),
}
