"""Tags released and recovered, as counts or single records, and the fishing that caught them."""

from dataclasses import replace

from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.fleets import FLEETS
from bayeslobster.tables.source import Column, Table

DESIGNS = ("double_tag", "tag_and_mark")
YES = ("yes", "true", "1")
NO = ("no", "false", "0")
_LABEL = Column("label")
_MAYBE = Column("label", blank=True)
_AMOUNT = Column("amount", blank=True)
_COUNT = Column("count", required=True)
_SPAN = Column("span", required=True)
_SEX = Column("label", blank=True, choices=(*SEXES, "unknown"))
_FLAG = Column("label", blank=True, choices=YES + NO)
_TAG = Column("label", blank=True, is_number=True)
_WHEN = {"season": Column("season"), "period": Column("span")}

DOUBLE_TAGS = Table(
    {
        "design": Column("label", choices=DESIGNS),
        "months_at_liberty": Column("amount", required=True),
        "both_marks": _COUNT,
        "one_mark": _COUNT,
    },
    records=True,
)
GROWTH_INCREMENTS = Table(
    {
        "tag": _TAG,
        "region": _MAYBE,
        "sex": replace(_SEX, required=True),
        **dict.fromkeys(("release_length", "recapture_length"), replace(_AMOUNT, required=True)),
        **dict.fromkeys(("release_date", "recapture_date"), Column("date", blank=True)),
        **dict.fromkeys(("years_at_liberty", "days_at_liberty"), _AMOUNT),
        "release_season": Column("season", blank=True),
    },
    required=True,
    records=True,
)
COUNTS = {
    "tag_releases": Table({"period": _SPAN, "released": _COUNT}),
    "tag_recoveries": Table({"release_period": _SPAN, "period": _SPAN, "recovered": _COUNT}),
}
RECORDS = {
    "tags": Table(
        {
            "tag": _TAG,
            "release_date": Column("date", required=True),
            "release_area": _MAYBE,
            "sex": _SEX,
            "release_length": _AMOUNT,
            "recapture_date": Column("date", required=True, blank=True),
            "recapture_area": _MAYBE,
            "recapture_sex": _SEX,
            "recapture_length": _AMOUNT,
            "recapture_fleet": _MAYBE,
        },
        records=True,
    ),
    "tag_captures": Table(
        {
            "tag": replace(_TAG, required=True),
            "date": Column("date", required=True),
            "area": _MAYBE,
            "sex": _SEX,
            "length": _AMOUNT,
            "fleet": _MAYBE,
            "is_recapture": _FLAG,
            "retention": Column(
                "label", blank=True, choices=("released", "returned", "retained", "kept")
            ),
            "dead": _FLAG,
        },
        records=True,
    ),
}
FISHING = {
    "effort": Table(
        {
            **dict.fromkeys(("zone", "area", "fleet"), _LABEL),
            **_WHEN,
            "step": Column("step"),
            "effort": Column("amount", required=True),
            "high_grading": _AMOUNT,
        }
    ),
    "pot_lifts": Table(
        {
            "area": _LABEL,
            "fleet": _LABEL,
            "date": Column("date", required=True),
            "effort": Column("amount"),
        },
        records=True,
    ),
    "catch": Table(
        {
            **dict.fromkeys(("zone", "area"), _LABEL),
            "fleet": Column("label", choices=FLEETS),
            **_WHEN,
            "step": Column("step"),
            "catch": Column("mass", required=True, blank=True),
        }
    ),
}
