import pytest

import bayeslobster as bl
from bayeslobster.spec.priors import Distribution, Prior
from tests.helpers import EXAMPLE, MANAGEMENT, ROOT, assess, known_fit, spec_of


@pytest.mark.parametrize("family", ["normal", "lognormal", "beta", "gamma"])
def test_a_prior_by_interval_has_that_interval(family):
    prior = Prior(distribution=family, lower=0.37, upper=0.59, mass=0.9).resolve().scipy
    assert prior.cdf([0.37, 0.59]) == pytest.approx([0.05, 0.95])


@pytest.mark.parametrize(
    "written",
    [
        {"distribution": "beta", "mean": 0.3, "sd": 0.06},
        {"distribution": "gamma", "mean": 0.3, "cv": 0.2},
        {"distribution": "lognormal", "median": 0.3 / 1.04**0.5, "cv": 0.2},
    ],
)
def test_a_prior_by_natural_parameters_has_those_moments(written):
    prior = Prior(**written).resolve().scipy
    assert (prior.mean(), prior.std()) == pytest.approx((0.3, 0.06))


@pytest.mark.parametrize(
    "distribution",
    [
        Distribution("normal", (0.01, 0.05), -0.02, 0.5),
        Distribution("normal", (3, 2)),
        Distribution("lognormal", (-1, 0.7)),
        Distribution("halfnormal", (0.2,)),
        Distribution("beta", (0.6, 4)),
        Distribution("gamma", (3, 20)),
        Distribution("uniform", (2, 5)),
    ],
)
def test_quantiles_are_scipy_s(distribution):
    shares = [1e-7, 0.05, 0.5, 0.95, 1 - 1e-7]
    assert distribution.quantile(shares) == pytest.approx(distribution.scipy.ppf(shares))


def test_set_overrides_any_key():
    overrides = [
        "priors.natural_mortality.median=0.3",
        "priors.egg_index.error=0.2",
        "priors.setose_large.by_zone.b=0.5",
        "regulations.2.maximum_size=110",
        "management.strategies.Status quo.effort_multiplier=[1, 1, 0.5, 1, 1]",
    ]
    assessment = assess(bl.load_spec(EXAMPLE, overrides))
    assert assessment.priors["natural_mortality"].median == pytest.approx([0.3] * 3)
    assert assessment.priors["egg_index.error"].free == [False]
    assert assessment.priors["setose_large"].free == [True, False, True]
    assert assessment.spec.regulations[2].maximum_size == 110
    assert assessment.spec.management.strategies["Status quo"].effort_multiplier["*"][2] == 0.5


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"priors": {"natural_mortalty": 0.2}}, '"natural_mortality"'),
        ({"optoins": {}}, '"options"'),
        ({"options": {"conditioning": "cacth"}}, 'conditioning.*"cacth".*"catch"'),
        ({"priors": {"setose_large": 1.5}}, "setose_large.*0 to 1"),
        (
            {"priors": {"natural_mortality": {"distribution": "lognormal", "mean": 0.2}}},
            "natural_mortality.*median.*cv",
        ),
        ({"priors": {"natural_mortality": {"by_zone": {"Z": 0.2}}}}, 'zone "Z"'),
        ({"management": MANAGEMENT | {"horizon": 0}}, "management.horizon: 0"),
        ({"management": MANAGEMENT | {"strategies": {}}}, "management.strategies: .*empty"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(sections, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(**sections))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "model: age_structured\ndata: {}\nsampling:\n  sed: 3\n",
            "line 4, sampling.sed: unknown key",
        ),
        ("model: a\nmodel: b\n", 'line 2: "model".*twice'),
        ("model: !!python/name:math.pi ''\n", "not valid YAML"),
    ],
)
def test_a_yaml_mistake_gives_its_line(tmp_path, text, message):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(bl.InputError, match=message):
        bl.load_spec(tmp_path / "spec.yaml")


@pytest.mark.parametrize(
    ("use", "name", "words"),
    [
        (bl.load_spec, "sensitivity", "line 4, study: .*`study`"),
        (bl.load_spec, "optimise", "`project`.*`optimise`"),
        (bl.study, "tag_loss", "`run`"),
        (lambda file: bl.prepare("logbook", file), "tag_loss", "`run`"),
        (lambda file: bl.project(known_fit(spec_of()), file), "sensitivity", "`study`"),
    ],
)
def test_a_file_for_another_command_gets_one_message_that_names_it(use, name, words):
    with pytest.raises(bl.InputError, match=words) as raised:
        use(ROOT / "model_specs" / f"{name}.yaml")
    assert len(raised.value.problems) == 1


def test_a_stray_key_does_not_make_a_spec_another_kind_of_file():
    with pytest.raises(bl.InputError, match='unknown key "acceptable_risk"'):
        bl.load_spec(spec_of(acceptable_risk=0.2))


def test_an_override_of_null_removes_a_strategy_and_refuses_an_unknown_one():
    assert (
        "Egg ramp"
        not in bl.load_spec(EXAMPLE, ["management.strategies.Egg ramp=null"]).management.strategies
    )
    with pytest.raises(bl.InputError, match='"Egg ramp"'):
        bl.load_spec(EXAMPLE, ["management.strategies.Egg rump=null"])
