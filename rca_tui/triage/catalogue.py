"""What is known about metrics apart from their values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rca_tui.readers.table import Array


@dataclass(frozen=True, eq=False)
class Catalogue:
    names: tuple[str, ...]
    services: tuple[str, ...]
    units: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def alphabetical(self) -> Array:
        """Each metric's place by name. It breaks ties, so that the order of columns never matters."""
        folded = [name.casefold() for name in self.names]
        return np.argsort(sorted(range(len(self)), key=folded.__getitem__))

    @cached_property
    def service_codes(self) -> Array:
        codes: dict[str, int] = {}
        return np.array([codes.setdefault(service, len(codes)) for service in self.services])

    def matching(self, text: str) -> Array:
        """Marks metrics whose name or service holds every word of the text."""
        words = text.casefold().split()
        labels = (
            f"{name} {service}".casefold() for name, service in zip(self.names, self.services, strict=True)
        )
        return np.array([all(word in label for word in words) for label in labels])
