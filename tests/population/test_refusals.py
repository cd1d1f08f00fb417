"""A model that cannot be meant is refused, with its place and a remedy."""

import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import MANAGEMENT, trial
from tests.population.specs import WARMTH, by_step, catches, fishery

M = "natural_mortality"
ILLEGAL = {"catch": catches(commercial=50, illegal=5)}


def blocks(*spans):
    rows = [{"from_season": first, "to_season": last} for first, last in spans]
    return {"varies": {M: {"blocks": rows}}}


def transfers(*rows, states=("white", "red")):
    written = [{"from_state": "white", "to_state": "red", **row} for row in rows]
    return {"options": {"states": list(states), "transfers": written}}


def managed(**changes):
    return {"management": MANAGEMENT | changes}


RED_MALES = transfers({"sex": "male"})["options"]
RED_FEMALES = {"sex": "female", "state": "red"}
MATURITY = {"at_length": pd.DataFrame({"length": [40, 140], "maturity": [0, 1]})}
OWN_M = {M: {"blocks": [2005], "own_values": True}}

REFUSALS = [
    (blocks((2000, 2004), (2003, 2009)), "varies.natural_mortality", "overlap in 2003 to 2004"),
    (blocks((2000, 2003), (2006, 2009)), "varies.natural_mortality", "holds 2004 to 2005. Extend"),
    ({"varies": {M: {"blocks": [2015]}}}, "varies.natural_mortality", "none of the fitted seasons"),
    (
        {"varies": {M: {"covariate": "warmth"}}, "data": {"covariates": WARMTH.drop(3)}},
        "covariates",
        "no value in 2003, and every fitted season needs one. Add",
    ),
    ({"varies": {M: {"covariate": "warmth"}}}, "varies.natural_mortality", "Add `covariates`"),
    (
        {"varies": {M: {"covariate": "warmt"}}, "data": {"covariates": WARMTH}},
        "varies.natural_mortality",
        'Did you mean "warmth"',
    ),
    (
        {"varies": {"natural_mortalty": {"trend": True}}},
        "varies",
        'Did you mean "natural_mortality"',
    ),
    ({"varies": {"recruitment_sd": {"trend": True}}}, "varies.recruitment_sd", "cannot vary"),
    ({"varies": {M: {"by": "fleet"}}}, "varies.natural_mortality", "by zone, area, sex and step"),
    ({"varies": {M: {"by": "zone"}}}, "varies.natural_mortality", "adds nothing"),
    ({"varies": {M: [{"trend": True}] * 2}}, "varies.natural_mortality", "Give each a `name`"),
    ({"varies": {"discard_mortality": {"by": "fleet"}}}, "varies.discard", "no ratio can change"),
    ({"varies": {"efficiency_creep": {"trend": True}}}, "varies.efficiency", "Use `blocks`"),
    ({"options": {"fleets": {"illegal": None}}}, "fleets.illegal", "no data inform this fleet"),
    (
        {"options": {"fleets": {"illegal": {"selectivity": "ramp"}}}, "data": ILLEGAL},
        "fleets.illegal",
        "priors for illegal.selectivity.start, illegal.selectivity.span",
    ),
    ({"data": ILLEGAL}, 'column "fleet"', "the option `fleets`"),
    ({"regulations": [{"fleet": "ilegal", "closed": True}]}, "regulations", "unknown fleet"),
    (transfers({"to_state": "dead"}), "transfers", "would be lost"),
    (transfers({}, states=("white", "red", "old")), "options.states", 'ever becomes "old"'),
    (
        transfers({}, {"to_state": "old"}, states=("white", "red", "old")),
        "options.transfers",
        "200% of the state",
    ),
    (transfers({"curve": {"shape": "logistic", "of": "age"}}), "transfers", "Use length"),
    ({"options": {"quantities": {"catch": {}}}}, "quantities.catch", "Choose another"),
    ({"options": {"quantities": {"none": {"maximum_size": 30}}}}, "quantities.none", "no animal"),
    (
        {"data": {"abundance": by_step(quantity="spawners", index=1)}},
        'column "quantity"',
        "unknown quantity",
    ),
    ({"options": {"indices": {"survey": {"power": True}}}}, "indices.survey", "no table"),
    ({"biology": {"species": "none", "legal_size": 76}}, "biology.species", "needs biology.broods"),
    (
        {"data": {"at_length": pd.DataFrame({"length": [70, 140], "maturity": [0, 1]})}},
        "at_length",
        "from 62 mm or less",
    ),
    (managed(future={M: "mean"}), "management.future", "varies in time"),
    (managed(references={"best": {"at": "mey"}}), "references.best", "Add `economics`"),
    (managed(strategies={"s": {"fleets": {"ilegal": {"catch_t": 0}}}}), "fleets", "unknown fleet"),
    ({"options": RED_MALES | {"mature_states": "red"}}, "mature_", "no eggs"),
    (
        {"options": RED_MALES | {"quantities": {"q": RED_FEMALES}}},
        "quantities.q",
        "no animal of the model",
    ),
    (
        {"options": RED_MALES, "regulations": [RED_FEMALES | {"minimum_size": 80}]},
        "regulations.0",
        "no female is ever",
    ),
    (
        {"options": RED_MALES, "data": {"sizes": by_step(length=80, count=9, **RED_FEMALES)}},
        'column "state"',
        'no female is ever "red"',
    ),
    (
        {"options": {"mortality_curve": {"shape": "table", "at": [3, 8], "values": [1, 0]}}},
        "options.mortality_curve",
        "no class lies between",
    ),
    (
        {"options": transfers({})["options"] | {"mature_states": "red"}, "data": MATURITY},
        "options.mature_states",
        "maturity too",
    ),
    (
        managed(references={"limit": {"quantity": "harvest_rate", "level": 30}}),
        "references.limit",
        "Write 30% as 0.3",
    ),
    (
        {"varies": OWN_M, "priors": {M: 0.1}, "biology": {"species": "none", "legal_size": 76}},
        "biology.species",
        "needs priors.natural_mortality.block_value",
    ),
]


@pytest.mark.parametrize(("sections", "place", "fault"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_the_error_names_the_place_and_the_fault(sections, place, fault):
    with pytest.raises(bl.InputError) as raised:
        bl.validate(fishery(**sections))
    (problem,) = [problem for problem in raised.value.problems if fault in problem][:1] or [
        str(raised.value)
    ]
    assert fault in problem
    assert place in problem


def cautions(**sections):
    lines = bl.validate(fishery(**sections)).splitlines()
    return " ".join(line for line in lines if line.startswith("Caution"))


LATE = {"blocks": [2005]}
OWN_CURVE = {"trawl": {"selectivity": {"shape": "table", "at": [60, 80], "values": [0, 1]}}}
IDLE = {
    "natural_mortality.x_ratio": {
        "options": RED_MALES,
        "varies": {M: {"name": "x", "where": RED_FEMALES}},
    },
    "selectivity_length.block_ratio": {
        "data": {"catch": catches(commercial=40, trawl=5)},
        "options": {"fleets": OWN_CURVE},
        "varies": {"selectivity_length": LATE | {"where": {"fleet": "trawl"}}},
    },
    "cpue.catchability.block_ratio[2005 to 2009]": {
        "data": {"cpue": by_step(cpue=1.0).query("season < 2005")},
        "varies": {"cpue.catchability": {"blocks": [2002, 2005]}},
    },
    "vulnerability.fleet_ratio": {"varies": {"vulnerability": {"by": "fleet"}}},
    "vulnerability.step_ratio": {
        "data": {"catch": catches(commercial=50).query("step == 1")},
        "varies": {"vulnerability": {"by": "step"}},
    },
    "white_to_red.midpoint.sex_ratio": {
        **transfers({"sex": "female", "curve": "logistic"}),
        "varies": {"white_to_red.midpoint": {"by": "sex"}},
    },
}


@pytest.mark.parametrize("name", IDLE)
def test_a_term_that_acts_on_nothing_is_a_caution(name):
    assert f"No data can inform {name}:" in cautions(**IDLE[name])


def test_terms_that_act_on_something_are_not():
    varies = {
        M: [{"name": "x", "where": {"sex": "male", "state": "red"}}, {"deviations": "ar1"}],
        "vulnerability": {"by": "step"},
        "selectivity_length": LATE,
        "cpue.catchability": {"trend": True, "by": "step"},
    }
    assert "No data can inform" not in cautions(options=RED_MALES, varies=varies)


def test_an_own_value_left_to_a_default_that_the_spec_overrules_is_a_caution():
    assert "block_value has the default prior" in cautions(varies=OWN_M, priors={M: 0.1})
    assert "default prior" not in cautions(varies=OWN_M, priors={M: 0.1, f"{M}.block_value": 0.2})


def test_sizes_that_nearly_have_a_fleets_name_are_a_caution():
    sizes = pd.concat(by_step(series="ilegal", length=length, count=9) for length in (80, 84))
    text = cautions(data=ILLEGAL | {"sizes": sizes}, options={"fleets": {"illegal": {}}})
    assert '"ilegal" are not taken to be from the illegal fleet' in text


def test_a_faulty_option_does_not_make_a_declared_fleet_unknown():
    options = {"fleets": {"illegal": {}}, "start": "somehow"}
    with pytest.raises(bl.InputError) as raised:
        bl.validate(fishery(data=ILLEGAL, options=options))
    (problem,) = raised.value.problems
    assert "options.start" in problem


def test_validate_lists_a_terms_labels():
    text = bl.validate(fishery(varies={M: {"blocks": [2005], "by": "sex"}}))
    assert "for: 2005 to 2009, female; 2005 to 2009, male" in text


def test_a_model_whose_parameters_cannot_vary_says_so():
    with pytest.raises(bl.InputError, match="no parameter of the tag_loss model can vary"):
        bl.validate(trial(9, 1, varies={"shedding_rate": {"trend": True}}))


def test_borrowed_biology_is_a_caution_until_the_species_is_named():
    def lines(**biology):
        text = bl.validate(fishery(biology={"legal_size": 76, **biology}))
        return [line for line in text.splitlines() if "biology.maturity_size 90" in line]

    (unnamed,) = lines()
    (named,) = lines(species="western rock lobster")
    assert unnamed.startswith("Caution")
    assert "legal_size" not in unnamed
    assert not named.startswith("Caution")
    assert not lines(maturity_size=80)
