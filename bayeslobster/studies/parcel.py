"""An assessment in a form that a worker can rebuild without any file."""

from dataclasses import dataclass
from typing import Any

from bayeslobster.inference.storage import resolved_spec
from bayeslobster.models import prepare
from bayeslobster.models.protocol import Assessment
from bayeslobster.spec.spec import Overrides, load_spec
from bayeslobster.tables.reader import Data


@dataclass(frozen=True)
class Parcel:
    spec: dict[str, Any]
    tables: dict[str, Data]

    @classmethod
    def of(cls, assessment: Assessment, *, pinned: bool = False, managed: bool = False) -> "Parcel":
        """Default priors are set from the tables again, unless `pinned`. `management` goes, unless `managed`."""
        spec, settings = resolved_spec(assessment), assessment.settings
        spec["priors"] = {
            name: prior for name, prior in spec["priors"].items() if pinned or not settings[name].is_default
        }
        if not managed:
            spec.pop("management", None)
        return cls(spec, assessment.tables | (assessment.economics_tables if managed else {}))

    def open(self, overrides: Overrides = ()) -> Assessment:
        return prepare(load_spec(self.spec, overrides), self.tables)
