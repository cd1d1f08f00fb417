"""Whatever a spec holds, it is accepted or refused by name, and at once."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslobster as bl
from bayeslobster.management import projection
from tests.helpers import EXAMPLE, MANAGEMENT, ROOT, known_fit, spec_of

CONTENT = yaml.safe_load(EXAMPLE.read_text("utf-8"))


def keys_of(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [
        found
        for key, item in items
        for found in (".".join(map(str, (*path, key))), *keys_of(item, (*path, key)))
    ]


def doubling(reference):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {reference.replace('@', f'*a{n}')}\n" for n in range(18)
    )


@pytest.mark.parametrize(
    "text",
    [
        doubling("[@, @]"),
        doubling("{<<: [@, @, @, @]}"),
        "a: &a [*a]",
        "a: " + "[" * 5000,
        "notes: [" + "1," * 100_001,
    ],
    ids=["aliases", "merges", "a loop", "depth", "length"],
)
def test_a_spec_past_the_limits_is_refused(tmp_path, text):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(bl.InputError, match=r"spec.yaml, line \d+: .*100,000 values"):
        bl.load_spec(tmp_path / "spec.yaml")


def test_ordinary_aliases_and_merges_work(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "model: a\ndata: {catch: &a {file: x, unit: kg}, cpue: {<<: *a, file: y}}"
    )
    assert [
        (each.file, each.unit) for each in bl.load_spec(tmp_path / "spec.yaml").data.values()
    ] == [
        ("x", "kg"),
        ("y", "kg"),
    ]


def test_too_many_draws_or_futures_are_refused_before_they_are_made(monkeypatch):
    with pytest.raises(bl.InputError, match=r"sampling: .*1,000,000 draws"):
        bl.load_spec(EXAMPLE, {"sampling": {"chains": 64, "draws": 20_000}})
    with pytest.raises(bl.InputError, match=r"1,000,000 draws.*observations"):
        bl.validate(
            bl.load_spec(
                ROOT / "model_specs" / "growth.yaml", {"sampling": {"chains": 10, "draws": 10**5}}
            )
        )
    monkeypatch.setattr(projection, "_MOST_RESULTS", 11)
    with pytest.raises(bl.InputError, match="1 x 4 x 1 x 3"):
        bl.project(known_fit(spec_of()), MANAGEMENT)


SCALARS = st.sampled_from(
    [None, True, 0, -1, 0.5, 1e300, 10**20, float("nan"), "", "A", "31 Feb", "1993/95", "=1"]
)
VALUES = (
    SCALARS
    | st.lists(SCALARS, max_size=2)
    | st.dictionaries(st.sampled_from(["A", "by_zone", "cv"]), SCALARS)
)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(key=st.sampled_from(keys_of(CONTENT)), value=VALUES)
def test_any_value_at_any_key_is_accepted_or_refused_with_a_place(key, value):
    try:
        outcome = "age_structured" in bl.validate(bl.load_spec(EXAMPLE, {key: value}))
    except bl.InputError as error:
        places = (str(ROOT), "--set", "../data")
        outcome = all(problem.startswith(places) for problem in error.problems) or error.problems
    assert outcome is True
