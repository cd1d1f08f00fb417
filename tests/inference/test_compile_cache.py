"""A stale or damaged cache must never give another model's density."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayeslobster.inference._fast import compile_cache
from bayeslobster.inference.graph import log_density
from bayeslobster.inference.log_density import Density


def model(link=pm.math.exp, power=2, rows=(0, 1), sd=0.7):
    with pm.Model() as built:
        x = pm.Normal("x", shape=2, initval=np.array([0.3, 0.6]))
        pm.Normal(
            "y", link(x[list(rows)]) ** power, sd, observed=pm.Data("data", np.array([1.0, 2.0]))
        )
    return built


def truth(sd=0.7):
    return (
        stats.norm.logpdf([0.3, 0.6]).sum()
        + stats.norm.logpdf([1, 2], np.exp([0.6, 1.2]), sd).sum()
    )


def value(built):
    density = Density(built)
    return density(density.start)[0]


def key(built):
    graph, _ = log_density(built, shape_generic=False)
    return compile_cache.key(graph.logp, graph.values, graph.others)


@pytest.fixture
def forget(tmp_path, monkeypatch):
    """Leaves only the disk, as a new process has."""
    monkeypatch.setattr(compile_cache, "_FOLDER", tmp_path)
    monkeypatch.setattr(compile_cache, "_loaded", {})
    assert value(model()) == pytest.approx(truth())
    compile_cache._loaded.clear()


def test_any_change_to_the_graph_or_the_software_changes_the_key(monkeypatch):
    keys = [
        key(each)
        for each in (model(), model(link=pm.math.sin), model(power=-1), model(rows=(1, 0)))
    ]
    assert keys[0] == key(model()) == key(model(sd=0.9))
    monkeypatch.setattr(compile_cache, "software", lambda: "another")
    assert len({None, *keys, key(model())}) == 6


def test_a_key_holds_no_address_that_another_process_would_not_share():
    x = pt.matrix()
    forms = [
        compile_cache._form([x], [pt.specify_shape(x, shape).sum()])
        for shape in ((2, None), (None, 2))
    ]
    assert forms[0] != forms[1]
    assert " at 0x" not in repr(forms)


def test_a_known_graph_loads_without_compiling_and_takes_its_own_numbers(forget, monkeypatch):
    monkeypatch.delattr(pm, "compile")
    assert value(model(sd=0.9)) == pytest.approx(truth(0.9))


@pytest.mark.parametrize("content", [b"", b"0123abcd_fastmath0", b"\xff\x00"])
def test_a_damaged_or_dangling_entry_is_replaced(forget, tmp_path, content):
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(content)
    assert value(model()) == pytest.approx(truth())
    assert entry.read_bytes() == whole
