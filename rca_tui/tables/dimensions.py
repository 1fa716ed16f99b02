"""The labels that divide a service's requests into slices. This needs no NumPy."""

import re
from enum import StrEnum
from functools import lru_cache

from rca_tui.tables.names import plain_label

MOST_VALUES = 200  # of one label in one service; a label with more is skipped


class Dimension(StrEnum):
    """What a label tells apart."""

    VERSION = "version"
    ROUTE = "route"
    POD = "pod"
    NODE = "node"
    ZONE = "zone"


PLACES = (Dimension.NODE, Dimension.ZONE)  # which several services share
_LABELS = {
    Dimension.VERSION: r"(?:service_|app_|app_kubernetes_io_|destination_|destination_canonical_)?"
    r"(?:version|revision|release|build|commit|track)",
    Dimension.ROUTE: r"(?:http_|url_)?(?:route|path|uri|handler|endpoint|operation)|span_name|g?rpc_method",
    Dimension.POD: r"(?:k8s_|kubernetes_)?pod(?:_name)?|(?:service_)?instance(?:_id)?|replica",
    Dimension.NODE: r"(?:k8s_|kubernetes_)?node(?:_?name)?|host(?:_?name)?|machine",
    Dimension.ZONE: r"(?:cloud_|topology_kubernetes_io_|topology_)?(?:(?:availability_)?zone|region)|"
    r"az|datacenter",
}


@lru_cache(maxsize=1024)
def dimension_of(label: str) -> Dimension | None:
    """Return what a label tells apart, in the spellings of Prometheus, Kubernetes and OpenTelemetry."""
    name = re.sub("^(?:exported|label)_", "", plain_label(label.lower()))
    return next((each for each, pattern in _LABELS.items() if re.fullmatch(pattern, name)), None)
