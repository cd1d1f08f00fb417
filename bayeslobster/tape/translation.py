"""Records a PyTensor graph on a tape.

Whatever depends on the data alone is computed here, once, by PyTensor.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.gradient import DisconnectedType, NullType, disconnected_type
from pytensor.graph import Apply, Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.basic import ARange
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.extra_ops import Unique

from bayeslobster._util.arrays import Array
from bayeslobster.kernels._op import KernelOp
from bayeslobster.kernels.tape_numba import Operation
from bayeslobster.tape import operations
from bayeslobster.tape.recording import ONE, ZERO, Call, Tape, Traced


class NotRecordable(NotImplementedError):
    """The graph has a loop, a shape that may depend on the parameters, or a step with no slope."""


def perform(node: Apply, inputs: Sequence[Array]) -> list[Array]:
    """The node's outputs, by PyTensor's own Python code."""
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, list(inputs), outputs)
    return [output for (output,) in outputs]


class Translation:
    """What each variable is, as far as it has been worked out: `Traced`, or plain numbers."""

    def __init__(self, tape: Tape, given: Mapping[Array, Traced | Array]) -> None:
        self.tape = tape
        self.known = dict(given)

    def of(self, variables: Sequence[Array]) -> list[Traced | Array]:
        for node in toposort(variables, blockers=self.known):
            results = self._results(node, [*map(self._known, node.inputs)])
            for variable, result in zip(node.outputs, results, strict=True):
                is_constant = isinstance(result, Traced) and result.is_constant
                self.known[variable] = _as_typed(result, variable) if is_constant else result
        return [*map(self._known, variables)]

    def _known(self, variable: Array) -> Traced | Array:
        if variable in self.known:
            return self.known[variable]
        if isinstance(variable, Constant):
            return variable.data
        if not isinstance(variable, SharedVariable):
            raise NotRecordable(str(variable))
        return variable.get_value()

    def _results(self, node: Apply, inputs: list[Traced | Array]) -> Sequence[Traced | Array]:
        if isinstance(node.op, OpFromGraph) and node.op.pullback_overrides is None:
            inner = Translation(self.tape, dict(zip(node.op.inner_inputs, inputs, strict=True)))
            return inner.of(node.op.inner_outputs)
        if not any(isinstance(each, Traced) for each in inputs):
            return _performed_once(node, inputs)
        if any("complex" in getattr(each.type, "dtype", "") for each in node.outputs):
            raise NotRecordable(str(node.op))
        results = operations.record(self.tape, node, inputs)
        return self._call(node, inputs) if results is None else results

    def _call(self, node: Apply, inputs: list[Traced | Array]) -> list[Traced]:
        """A step for a kernel, or for any operation that the tape lacks."""
        varying = [var for var, each in zip(node.inputs, inputs, strict=True) if _is_traced(each)]
        kinds = {getattr(var.type, "dtype", None) for var in [*varying, *node.outputs]}
        if kinds != {"float64"} or isinstance(node.op, Unique | ARange | HasInnerGraph):
            raise NotRecordable(str(node.op))
        tape = self.tape
        if isinstance(node.op, Elemwise):
            node, inputs = _without_broadcasting(node, inputs)
        inputs = [tape.contiguous(each) if _is_traced(each) else each for each in inputs]
        for step in tape.steps:
            if not (isinstance(step, Call) and step.node.op == node.op):
                continue
            if len(step.inputs) == len(inputs) and all(map(_are_same, step.inputs, inputs)):
                return step.outputs
        examples = _performed_once(node, [x.example if _is_traced(x) else x for x in inputs])
        first = tape.size
        outputs = [tape.new(np.asarray(example)) for example in examples]
        tape.steps.append(Call(first, node, inputs, outputs))
        return outputs


def _without_broadcasting(node: Apply, inputs: Sequence[Array]) -> tuple[Apply, list[Array]]:
    """The same operation on arrays of one shape, so that each element has slopes of its own."""
    shape = np.broadcast_shapes(*(each.shape for each in inputs))
    variables = [TensorType(each.type.dtype, shape)() for each in node.inputs]
    broadcast = [
        x.at(np.broadcast_to(x.places, shape)) if _is_traced(x) else np.broadcast_to(x, shape)
        for x in inputs
    ]
    return node.op.make_node(*variables), broadcast


def slopes_through(call: Call, slopes: Sequence[Traced]) -> list[Traced | Array | None]:
    """Those of the call's inputs, from those of its outputs."""
    if not isinstance(call.node.op, Elemwise) or len(slopes) > 1:
        return _pulled_back(call, slopes)
    # The operation's own rule would turn a slope of 0 into NaN, in a branch that is not taken.
    (slope,) = slopes
    derivatives = _pulled_back(call, [slope.at(np.full(slope.shape, ONE))])
    return [None if each is None else slope.apply(Operation.SCALE, each) for each in derivatives]


def _pulled_back(call: Call, slopes: Sequence[Traced]) -> list[Traced | Array | None]:
    """By the operation's own rule."""
    node = call.node
    given = dict(zip([*node.inputs, *node.outputs], [*call.inputs, *call.outputs], strict=True))
    cotangents = []
    for output, slope in zip(node.outputs, slopes, strict=True):
        cotangent = output.type() if (slope.places != ZERO).any() else disconnected_type()
        given[cotangent] = slope
        cotangents.append(cotangent)
    wanted = [*map(_is_traced, call.inputs)]
    if isinstance(node.op, KernelOp):
        variables = node.op.wanted_pullback(node.inputs, node.outputs, cotangents, wanted)
    else:
        variables = node.op.pullback(node.inputs, node.outputs, cotangents)
    translation = Translation(slopes[0].tape, given)
    found: list[Traced | Array | None] = []
    for variable, is_wanted in zip(variables, wanted, strict=True):
        if is_wanted and isinstance(variable.type, NullType):
            raise NotRecordable(str(node.op))
        has_slope = is_wanted and not isinstance(variable.type, DisconnectedType)
        found.append(translation.of([variable])[0] if has_slope else None)
    return found


def _is_traced(array: Traced | Array) -> bool:
    return isinstance(array, Traced)


def _are_same(one: Array, other: Array) -> bool:
    if isinstance(one, Traced) and isinstance(other, Traced):
        return np.array_equal(one.places, other.places)
    return not (_is_traced(one) or _is_traced(other)) and np.array_equal(one, other)


def _performed_once(node: Apply, inputs: Sequence[Array]) -> list[Array]:
    node.op.prepare_node(node, None, None, "py")
    return perform(node, inputs)


def _as_typed(constant: Traced, variable: Array) -> Array:
    numbers = constant.example.astype(variable.type.dtype)
    return numbers if isinstance(variable.type, TensorType) else numbers[()]
