"""An assessment in a form that a worker can rebuild without any file."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from bayeslobster.errors import already_accepted
from bayeslobster.inference.simulation import fitted_priors
from bayeslobster.inference.storage import resolved_spec
from bayeslobster.models.base import Assessment
from bayeslobster.models.registry import prepare
from bayeslobster.spec.spec import Overrides, load_spec
from bayeslobster.tables.reader import Data


@dataclass(frozen=True)
class AssessmentInputs:
    spec: dict[str, Any]
    tables: dict[str, Data]
    # Whether it is of a stored fit whose input today's rules would refuse
    accepted_earlier: bool = False

    @classmethod
    def of(
        cls, assessment: Assessment, *, pinned: bool = False, managed: bool = False
    ) -> "AssessmentInputs":
        """The spec is as written or, if `pinned`, has every default written out.

        Only `managed` keeps management.
        """
        spec = assessment.spec.model_dump(mode="json", exclude_unset=True)
        # Validation has turned the options' labels into text.
        spec["options"] = assessment.options.model_dump(mode="json", exclude_unset=True)
        spec["priors"] = spec.get("priors", {}) | fitted_priors(assessment)
        spec = resolved_spec(assessment) if pinned else spec
        if not managed:
            spec.pop("management", None)
        tables = assessment.tables | (assessment.economics_tables if managed else {})
        return cls(spec, tables, accepted_earlier=bool(assessment.objections))

    def changed(self, overrides: Overrides) -> dict[str, Any]:
        """The content of its spec, after these changes."""
        return dict(load_spec(self.spec, overrides).document.content)

    def open(self, overrides: Overrides = ()) -> Assessment:
        leniency = already_accepted() if self.accepted_earlier else nullcontext(list[str]())
        with leniency as objections:
            assessment = prepare(load_spec(self.spec, overrides), self.tables)
        assessment.objections = objections
        return assessment
