"""What every check returns."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Literal["pass", "warn", "fail", "info"]
    summary: str  # plain sentences
    table: list[dict[str, Any]] = field(default_factory=list)
