"""Slips in a spec: each is read as it was meant, refused with its key, or cautioned of."""

import inspect
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

import bayeslobster as bl
from bayeslobster._util.labels import mistyped
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.projection import setup_of
from bayeslobster.models.registry import MODELS
from bayeslobster.preparation import concentration, logbook
from bayeslobster.spec import ranges, yaml_text
from bayeslobster.spec.document import Document
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.spec import Spec
from bayeslobster.spec.study import StudyFile
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.tables.source import Source
from tests.helpers import EXAMPLE, LOGBOOK, MANAGEMENT, ROOT, assess, known_fit, spec_of, verdicts
from tools.interface import inner_types

SPECS = {
    name: ROOT / "model_specs" / f"{name}.yaml"
    for name in ("biomass_dynamics", "tail_width", "catch_forecast", "tag_ibm")
}
SPECS["age"] = EXAMPLE
RAMP, QUOTA = "management.strategies.Egg ramp.rule", "management.strategies.Quota of 14,000 t"


def load(tmp_path, text):
    (tmp_path / "spec.yaml").write_text(text)
    return bl.load_spec(tmp_path / "spec.yaml")


@pytest.mark.parametrize(
    "label", ["1.10", "01", "NO", "yes", "010", "1e3", "1_0", "0x1F", "1:30", "2001-02-03", "+1"]
)
def test_a_label_is_the_text_that_was_typed(tmp_path, label):
    (tmp_path / "catch.csv").write_text(
        f"zone,season,catch_t\n{label},2000,5\n1.1,2000,9\n{label},2001,6\n1.1,2001,7\n"
    )
    (tmp_path / "puerulus.csv").write_text(f"series,season,index\n{label},2000,5\n{label},2001,9\n")
    spec = load(
        tmp_path,
        f"""
model: age_structured
data: {{catch: catch.csv, puerulus: puerulus.csv}}
options: {{puerulus_series: {{{label}: {label}}}}}
regulations: [{{zone: {label}, minimum_size: 80}}]
""",
    )
    assessment = assess(spec)
    again = pickle.loads(pickle.dumps(AssessmentInputs.of(assessment))).open()
    for each in (assessment, again):
        assert (each.spec.regulations[0].zone, each.options.puerulus_series) == (
            [label],
            {label: label},
        )
    assert load(tmp_path, yaml_text.dump(spec.document.content)).regulations == spec.regulations


def test_numbers_and_switches_are_read_as_yaml_1_2_does_and_as_they_were_meant(tmp_path):
    spec = load(
        tmp_path,
        """
model: age_structured
simulated: yes
data: {}
biology: {legal_size: 076, female: {weight_coefficient: 2e-6}}
regulations: [{closed: No, protect_setose: on}]
management:
  probability_above: 0.80
  references: {limit: 0.20}
  settlement: {collapse: yes}
  strategies: {quota: {quota_t: 14_000}, tight: {quota_t: [90,100,110]}}
""",
    )
    assert (spec.biology.legal_size, spec.biology.female.weight_coefficient) == (
        {"*": 76},
        {"*": 2e-6},
    )
    assert (spec.simulated, spec.regulations[0].closed, spec.regulations[0].protect_setose) == (
        True,
        False,
        True,
    )
    management = spec.management
    assert (management.acceptable_risk, management.settlement.collapse.share) == (0.2, 0.1)
    assert [each.quota_t["*"] for each in management.strategies.values()] == [
        [14_000],
        [90, 100, 110],
    ]
    assert (
        bl.load_spec(spec, ["management.settlement.collapse=no"]).management.settlement.collapse
        is None
    )


@pytest.mark.parametrize(
    ("example", "slip"),
    [
        ("biomass_dynamics", "options.creep_from=2085"),
        ("age", "options.creep_from=2093"),
        ("age", "options.creep_from=1893"),
        ("age", "regulations.2.from_season=2092"),
        ("catch_forecast", "options.interventions.1993/94 package.from_season=2093"),
        ("age", f"{RAMP}.max_increase=5"),
        (
            "biomass_dynamics",
            "management.strategies.ramp={rule: {kind: ramp, rate: 0.2, limit: 40, target: 80}}",
        ),
        ("biomass_dynamics", "management.references.limit.b_over_bmsy=80"),
        ("age", "management.references.early 1980s.fraction=80"),
        ("age", "management.strategies.Effort down 20%.effort_multiplier=80"),
        ("age", "management.strategies.Status quo={quota_multiplier: [1, 1, 90, 1, 1]}"),
        ("age", "management.max_effort_multiplier=150"),
        ("age", "management.optimise={free: [{control: effort_multiplier, between: [50, 150]}]}"),
        ("catch_forecast", "options.scenarios.Same effort=100"),
        ("age", "priors.catch.error=5"),
        (
            "age",
            "priors.recruitment_sd={by_zone: {B: {distribution: lognormal, median: 20, cv: 0.3}}}",
        ),
        ("age", "priors.large_vulnerability=45"),
        ("age", "biology.maturity_size={A: 6.5, B: 9, C: 9.5}"),
        ("age", "biology.legal_size=7.6"),
        ("age", "biology.male.asymptotic_length=14.1"),
        ("tag_ibm", "biology.maturity_size=9"),
        ("tail_width", "priors.selectivity_length=5"),
        (
            "age",
            (
                "management.economics.grades={A: 7.6, B: 7.9, C: 8.6, D: 9.3, E: 10.1, F: 10.7, G: "
                "11.8}"
            ),
        ),
        ("age", "regulations.9.minimum_size=770"),
        ("age", "management.strategies.Rules of 1991.regulations.0.minimum_size=770"),
        ("age", f"{QUOTA}.quota_t=14000000"),
        ("age", f"{QUOTA}.quota_t=[3,500, 3,200, 900]"),
        ("age", f"{QUOTA}.quota_t=[3,500,3,200,900]"),
        ("age", f"{QUOTA}.quota_t={{A: 1,500}}"),
    ],
)
def test_a_value_that_cannot_be_meant_is_refused_by_its_key(example, slip):
    key = [part for part in slip.partition("=")[0].split(".") if not part.isdecimal()][-1]
    with pytest.raises(bl.InputError, match=key.replace("(", r"\(")):
        bl.validate(bl.load_spec(SPECS[example], [slip]))


@pytest.mark.parametrize(
    ("example", "unusual"),
    [
        ("age", "options.creep_from=2003"),
        ("age", "priors.median_recruits=5.9"),
        ("age", "priors.natural_mortality={distribution: normal, mean: 0.2, sd: 20}"),
        ("age", "management.max_effort_multiplier=0.2"),
        ("age", "options.creep_from=1939"),
        ("age", "regulations.2.from_season=1892"),
        ("age", "regulations.3.to_season=2092"),
        ("age", f"{RAMP}.max_increase=2"),
        ("age", f"{RAMP}.observation_cv=1.6"),
        ("age", "management.economics.price_cv=1.6"),
        ("age", "management.economics.discount_rate=0.5"),
        ("age", "management.acceptable_risk=0.8"),
        ("age", f"{QUOTA}.quota_t=14"),
        ("age", f"{QUOTA}.quota_t=140000"),
        ("age", "priors.natural_mortality.cv=1.6"),
        ("tail_width", "priors.growth_at_legal_size.cv=1.6"),
        ("age", "priors.efficiency_creep=0.2"),
        ("age", "biology.moult_increment=0.4"),
        ("age", "simulation.values.natural_mortality=2.26"),
        ("age", "priors.cpue.error=null"),
    ],
)
def test_a_value_that_is_only_unusual_works_and_is_cautioned_of_by_its_key(example, unusual):
    summary = bl.validate(bl.load_spec(SPECS[example], [unusual]))
    key = [part for part in unusual.partition("=")[0].split(".") if part != "cv"][-1]
    assert any(line.startswith("Caution") and f"{key}:" in line for line in summary.splitlines())


@pytest.mark.parametrize("example", SPECS)
def test_the_examples_have_no_unusual_value(example):
    assert "Caution" not in bl.validate(SPECS[example])


@pytest.mark.parametrize(("rate", "is_unusual"), [(0.0076, False), (12 * 0.0076, True)])
def test_a_yearly_figure_for_the_monthly_shedding_rate_is_cautioned_of(rate, is_unusual):
    spec = bl.load_spec(ROOT / "model_specs" / "tag_loss.yaml", {"priors.shedding_rate": rate})
    assert bool(re.search("Caution.*shedding_rate.*month", bl.validate(spec))) == is_unusual


def test_a_ramp_that_an_egg_ratio_cannot_climb_is_cautioned_of():
    assert "never reaches" in bl.validate(
        bl.load_spec(EXAMPLE, [f"{RAMP}.limit=0.8", f"{RAMP}.target=1.5"])
    )


def test_a_preparation_s_spec_is_judged_too():
    with pytest.raises(bl.InputError, match="legal_size"):
        bl.prepare("logbook", LOGBOOK, {"biology.legal_size": 760})


def test_a_management_file_is_judged_against_the_fit_that_it_is_given():
    fit = known_fit(spec_of(management=MANAGEMENT))
    with pytest.raises(bl.InputError, match="quota_t"):
        bl.project(fit, MANAGEMENT | {"strategies": {"kg": {"quota_t": 100_000}}})
    assert (
        "quota_t"
        in verdicts(fit, bl.project(fit, None, {"strategies.same.quota_t": 1000}))[
            "management"
        ].summary
    )


def test_a_stored_fit_with_slips_opens_and_names_each():
    folder = ROOT / "tests" / "fixtures" / "format_1" / "with_slips"
    with pytest.raises(bl.InputError):
        bl.validate(folder / "spec.yaml")
    fit = bl.load_fit(folder)
    projection = bl.project(fit)
    cautions = " ".join([*assessment_of(fit).cautions, *setup_of(projection).cautions])
    for slip in (
        "creep_from",
        "from_season",
        '"Two"',
        "fraction",
        "effort_multiplier",
        "max_increase",
    ):
        assert slip in cautions


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("management.strategies.Status qou.quota_t=9000", "Status quo"),
        ("management.strategies.status quo={quota_t: 9000}", "Status quo"),
        ("management.strategies.Egg rmp.rule.rate=0.2", "Egg ramp"),
        ("management.references.limt=0.2", "limit"),
        ("priors.natural_mortalty=null", "natural_mortality"),
    ],
)
def test_a_mistyped_name_makes_nothing_new(slip, meant):
    with pytest.raises(bl.InputError, match=f'"{meant}"'):
        bl.validate(bl.load_spec(EXAMPLE, [slip]))


def test_nor_does_it_in_a_study():
    alternatives = {"more": {"management.strategies.Status qou": {"quota_t": 9000}}}
    with pytest.raises(bl.InputError, match='"Status quo"'):
        StudyFile(
            Document.load(
                {"study": "sensitivity", "spec": str(EXAMPLE), "alternatives": alternatives}
            )
        )


def test_a_new_strategy_can_still_be_added_and_a_prior_removed_with_its_table():
    changes = [
        "management.strategies.Effort down 30%={effort_multiplier: 0.7}",
        "priors.puerulus.error=0.2",
    ]
    assert "Caution" not in bl.validate(
        bl.load_spec(EXAMPLE, [*changes, "data.puerulus=null", "priors.puerulus.error=null"])
    )
    assert "adds one" in bl.validate(
        bl.load_spec(EXAMPLE, ["management.strategies.Ramp.quota_t=9000"])
    )


@pytest.mark.parametrize(
    "names",
    [
        "North South",
        "SiteA SiteB",
        "Pot1 Pot2",
        "Northeast Northwest",
        "1.1 11",
        "A A+",
        "II III",
        "LFA31a LFA31b",
        "VIIa VIIb",
    ],
)
def test_names_that_are_meant_to_differ_are_not_taken_for_slips(names):
    first, second = names.split()
    assert mistyped(first, [second]) is None


def test_every_number_of_a_spec_has_a_unit_and_a_range():
    def paths(section, above):
        for key, field in section.model_fields.items():
            types = list(inner_types(field.annotation))
            sections = [
                each for each in types if inspect.isclass(each) and issubclass(each, BaseModel)
            ]
            for inner in set(sections) - {Prior, Source}:
                yield from paths(inner, (*above, key))
            if not sections and any(
                each in (int, float) or getattr(each, "_fields", ())
                for each in types
                if inspect.isclass(each)
            ):
                yield (*above, key)

    options = [
        logbook.Options,
        concentration.Options,
        *(model.Options for model in MODELS.values()),
    ]
    every = {
        *paths(Spec, ()),
        *(path for section in options for path in paths(section, ("options",))),
    }
    assert len(every) > 130
    assert [path for path in sorted(every) if ranges.find(path, ranges.KEYS) is None] == []
    assert [
        key for key in ranges.KEYS if not any(".".join(path).endswith(key) for path in every)
    ] == []


@st.composite
def spellings(draw):
    """One spec, with each value in one of the ways in which people write it."""

    def one_of(*texts):
        return draw(st.sampled_from(texts))

    def block(key, items):
        pairs = draw(st.permutations(list(items.items())))
        if draw(st.booleans()):
            return f"{key}: {{{', '.join(f'{name}: {value}' for name, value in pairs)}}}"
        return "\n".join(
            [f"{key}:", *(f"  {name}: {value}{one_of('', '  # a note')}" for name, value in pairs)]
        )

    regulation = {
        "zone": one_of("01", '"01"', "[01]", "['01']"),
        "from_season": one_of("1993", "1993/94", "1993-94", "1993-1994", "'1993'", "1993.0"),
        "from_day": one_of("15 Nov", "15 November", "Nov 15", "'15 nov'"),
        "protect_setose": one_of("true", "True", "yes", "Yes", "on", "TRUE"),
        "closed": one_of("false", "no", "NO", "off"),
    }
    sound = "[3500, 3200]", "[3500,3200]", "[3.5e3, 3.2e+3]", "[3_500, 3_200]"
    quotas = one_of(
        *sound, "[3,500, 3,200]", "[3,500,3,200]", '["3,500", "3,200"]', "[3 500, 3 200]"
    )
    biology = {
        "legal_size": one_of("76", "076", "76.0", "7.6e1", "'76'", "76 mm"),
        "length_cv": one_of("0.06", ".06", "6e-2", "0.060", "6%", "0,06"),
    }
    risks = (
        ("acceptable_risk", "0.25"),
        ("probability_above", "0.75"),
        ("probability_above", ".750"),
    )
    management = {
        "horizon": one_of("2", "02", "2.0"),
        "references": one_of(
            "{limit: 0.2}", "{limit: 0.20}", "{limit: {egg_ratio: .2}}", "{limit: 2e-1}"
        ),
        **dict([one_of(*risks, ("acceptable_risk", "25"))]),
        "strategies": f"{{NO: {{quota_t: {quotas}}}}}",
    }
    sections = [
        "model: age_structured",
        "data: {catch: catch.csv}",
        block("biology", biology),
        f"regulations: [{{{', '.join(f'{key}: {value}' for key, value in regulation.items())}}}]",
        block("management", management),
    ]
    text = one_of("", "---\n", "# My spec\n") + "\n".join(draw(st.permutations(sections)))
    return text.replace("\n", one_of("\n", "\r\n")).encode(one_of("utf-8", "utf-8-sig", "utf-16"))


def test_a_spec_is_the_same_however_it_is_spelled_or_else_it_is_refused(tmp_path):
    outcomes = []

    @settings(derandomize=True, database=None, deadline=None, max_examples=400)
    @given(spellings())
    def same_or_refused(content):
        (tmp_path / "spec.yaml").write_bytes(content)
        try:
            spec = bl.load_spec(tmp_path / "spec.yaml")
        except bl.InputError:
            outcomes.append("refused")
            return
        outcomes.append("read")
        (row,), management = spec.regulations, spec.management
        assert (spec.biology.legal_size, spec.biology.length_cv) == ({"*": 76}, 0.06)
        assert (row.zone, row.from_season, row.from_day, row.protect_setose, row.closed) == (
            ["01"],
            1993,
            "15 Nov",
            True,
            False,
        )
        assert (management.horizon, management.acceptable_risk) == (2, 0.25)
        assert management.references["limit"].egg_ratio == {"*": 0.2}
        assert management.strategies["NO"].quota_t == {"*": [3500, 3200]}

    same_or_refused()
    assert min(outcomes.count("read"), outcomes.count("refused")) > 50
