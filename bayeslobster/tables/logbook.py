"""Fishers' daily records, and the lengths measured from their catches."""

from dataclasses import replace

from bayeslobster.fishery.biology import SEXES
from bayeslobster.tables.source import Column, Table

NOT_PROTECTED = ("", "no", "false", "0")
_WHERE = {"zone": Column("label"), "area": Column("label")}
_DEPTHS = {"depth": Column("amount", blank=True), "depth_to": Column("amount", blank=True)}
_AMOUNT = Column("amount", required=True, blank=True)

TABLES = {
    "logbook": Table(
        {
            **_WHERE,
            "date": Column("date", required=True),
            "vessel": Column("label", blank=True),
            "effort": _AMOUNT,
            "catch": Column("mass", required=True, blank=True),
            "undersize": _AMOUNT,
            "soak_days": Column("amount", blank=True),
            **_DEPTHS,
        },
        required=True,
        records=True,
    ),
    "length_samples": Table(
        {
            **_WHERE,
            "date": Column("date"),
            "period": Column("period"),
            "sex": Column("label", required=True, choices=SEXES),
            "protected": Column(
                "label",
                blank=True,
                choices=(*NOT_PROTECTED[1:], "yes", "true", "1", "setose", "berried"),
            ),
            "length": Column("amount", required=True),
            "count": Column("amount"),
            **_DEPTHS,
        },
        required=True,
        records=True,
    ),
}

_NEEDED = Column("amount", required=True)
BY_DEPTH = {
    "catch_by_depth": Table(
        {
            **_WHERE,
            "date": Column("date"),
            "period": Column("period"),
            "effort": _NEEDED,
            "catch": Column("mass", required=True),
            **_DEPTHS,
            "depth": _AMOUNT,
        },
        required=True,
        records=True,
    ),
    "length_samples": replace(
        TABLES["length_samples"], columns={**TABLES["length_samples"].columns, "depth": _AMOUNT}
    ),
    "seabed": Table(
        dict.fromkeys(("depth", "depth_to", "extent"), _NEEDED), required=True, records=True
    ),
}
