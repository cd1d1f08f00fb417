"""What each of PyTensor's usual operations does to the numbers on a tape."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.scalar.math as special
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph import Apply
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from bayeslobster._util.arrays import Array, Ints
from bayeslobster.kernels.tape_numba import Operation
from bayeslobster.tape.recording import Tape, Traced

type Operand = Traced | Array

# True and false are 1 and 0.
_SAME_AS: dict[type, Operation] = {
    ps.Add: Operation.ADD,
    ps.Sub: Operation.SUBTRACT,
    ps.Mul: Operation.MULTIPLY,
    ps.TrueDiv: Operation.DIVIDE,
    ps.Pow: Operation.POWER,
    ps.Maximum: Operation.MAXIMUM,
    ps.Minimum: Operation.MINIMUM,
    ps.LT: Operation.LESS,
    ps.LE: Operation.LESS_OR_EQUAL,
    ps.EQ: Operation.EQUAL,
    ps.AND: Operation.MULTIPLY,
    ps.OR: Operation.MAXIMUM,
    ps.Abs: Operation.ABS,
    ps.Sqrt: Operation.SQRT,
    ps.Exp: Operation.EXP,
    ps.Expm1: Operation.EXPM1,
    ps.Log: Operation.LOG,
    ps.Log1p: Operation.LOG1P,
    ps.Tanh: Operation.TANH,
    special.Sigmoid: Operation.SIGMOID,
    special.Softplus: Operation.SOFTPLUS,
    special.Erf: Operation.ERF,
    special.Erfc: Operation.ERFC,
    special.Erfcx: Operation.ERFCX,
    special.GammaLn: Operation.LOG_GAMMA,
}
_MADE_OF_OTHERS: dict[type, Callable[..., Traced]] = {
    ps.Identity: lambda x: x,
    ps.Second: lambda x, y: y.at(np.broadcast_arrays(x.places, y.places)[1]),
    ps.Neg: lambda x: -1 * x,
    ps.Sqr: lambda x: x * x,
    ps.Reciprocal: lambda x: 1 / x,
    ps.GT: lambda x, y: y.apply(Operation.LESS, x),
    ps.GE: lambda x, y: y.apply(Operation.LESS_OR_EQUAL, x),
    ps.NEQ: lambda x, y: 1 - x.apply(Operation.EQUAL, y),
    ps.Invert: lambda x: 1 - x,
    ps.IsNan: lambda x: 1 - x.apply(Operation.EQUAL, x),
    ps.IsInf: lambda x: x.apply(Operation.ABS).apply(Operation.EQUAL, np.inf),
    ps.Sign: lambda x: (-1 * x).apply(Operation.LESS) - x.apply(Operation.LESS),
    ps.Clip: lambda x, low, high: _chosen(
        x.apply(Operation.LESS, low), low, x.apply(Operation.MINIMUM, high)
    ),
    special.Log1mexp: lambda x: _chosen(
        x.apply(Operation.LESS, -np.log(2)),
        (-1 * x.apply(Operation.EXP)).apply(Operation.LOG1P),
        (-1 * x.apply(Operation.EXPM1)).apply(Operation.LOG),
    ),
}
_LOGICAL = (ps.AND, ps.OR, ps.Invert)  # which work bit by bit on whole numbers
_UNCHANGED = (SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar, ViewOp, DeepCopyOp)


def record(tape: Tape, node: Apply, inputs: Sequence[Operand]) -> list[Operand] | None:
    """The node's outputs, or None if the tape has no such operation."""
    op = node.op
    if isinstance(op, Shape):
        return [np.array(inputs[0].shape, np.int64)]
    if isinstance(op, Shape_i):
        return [np.array(inputs[0].shape[op.i], np.int64)]
    if isinstance(op, Elemwise):
        result = _element_by_element(node, [Traced(tape, tape.places(each)) for each in inputs])
        return None if result is None else [result]
    places = _combined(tape, node, inputs)
    if places is None:
        places = _rearranged(tape, op, inputs)
    return None if places is None else [Traced(tape, np.asarray(each)) for each in places]


def _element_by_element(node: Apply, inputs: list[Traced]) -> Traced | None:
    kind = type(node.op.scalar_op)
    dtypes = [variable.type.dtype for variable in (*node.inputs, *node.outputs)]
    x, *others = inputs
    if kind in _LOGICAL and dtypes[-1] != "bool":
        return None
    if kind is ps.Add and dtypes[-1] == "bool":
        kind = ps.OR
    if kind is ps.Switch:
        return _chosen(x if dtypes[0] == "bool" else 1 - x.apply(Operation.EQUAL), *others)
    if kind is ps.Cast:
        return x if dtypes[0] == "bool" or dtypes[1].startswith("float") else None
    if kind is ps.Pow and others[0].is_constant and (others[0].example == 2).all():
        return x.at(np.broadcast_arrays((x * x).places, others[0].places)[0])
    if kind in _MADE_OF_OTHERS:
        return _MADE_OF_OTHERS[kind](*inputs)
    if kind not in _SAME_AS:
        return None
    if kind in (ps.Add, ps.Mul, ps.OR):
        # Constants come together first, and then the small arrays, which takes the fewest steps.
        inputs.sort(key=lambda each: (not each.is_constant, each.places.size))
        return reduce(partial(x.tape.apply, _SAME_AS[kind]), inputs)
    return x.apply(_SAME_AS[kind], *others)


def _chosen(condition: Traced, if_true: Traced, if_false: Traced) -> Traced:
    """The branch that is not taken may be infinite or NaN."""
    chosen = condition.apply(Operation.SCALE, if_true)
    return chosen + (1 - condition).apply(Operation.SCALE, if_false)


def _combined(tape: Tape, node: Apply, inputs: Sequence[Operand]) -> list[Ints] | None:
    """Sums, and other operations along an axis."""
    op = node.op
    if isinstance(op, Dot) or (isinstance(op, Blockwise) and isinstance(op.core_op, Dot)):
        left, right = map(tape.places, inputs)
        return [_summed(tape, left[..., None, :], right.swapaxes(-1, -2)[..., None, :, :])]
    if isinstance(op, CumOp) and inputs[0].places.size:
        operation = Operation.ADD if op.mode == "add" else Operation.MULTIPLY
        parts = [Traced(tape, part) for part in np.moveaxis(inputs[0].places, op.axis, 0)]
        for n in range(1, len(parts)):
            parts[n] = parts[n - 1].apply(operation, parts[n])
        return [np.stack([part.places for part in parts], op.axis)]
    if not isinstance(op, CAReduce) or type(op.scalar_op) not in _SAME_AS:
        return None
    places = inputs[0].places
    axes = range(places.ndim) if op.axis is None else op.axis
    kept = [length for axis, length in enumerate(places.shape) if axis not in axes]
    terms = np.moveaxis(places, axes, range(-len(axes), 0)).reshape(*kept, -1)
    if isinstance(op.scalar_op, ps.Add):
        return [_summed(tape, terms, tape.places(1))]
    if isinstance(op.scalar_op, _LOGICAL) and node.inputs[0].type.dtype != "bool":
        return None
    while (half := terms.shape[-1] // 2) > 0:
        pairs = Traced(tape, terms[..., :half]), Traced(tape, terms[..., half : 2 * half])
        halved = tape.apply(_SAME_AS[type(op.scalar_op)], *pairs)
        terms = np.concatenate([halved.places, terms[..., 2 * half :]], axis=-1)
    return [terms[..., 0]]


def _summed(tape: Tape, x: Ints, y: Ints) -> Ints:
    """The sum of x y along the last axis."""
    *lengths, _ = np.broadcast_shapes(x.shape, y.shape)
    group = np.arange(np.prod(lengths, dtype=int)).reshape(*lengths, 1)
    return tape.sums(group.size, group, x, y).reshape(lengths)


def _rearranged(tape: Tape, op: Any, inputs: Sequence[Operand]) -> list[Ints] | None:
    """Operations that move numbers about, provided that where they go is constant."""
    if isinstance(op, basic.MakeVector):
        return [np.array([*map(tape.places, inputs)])]
    if isinstance(op, basic.Join):
        return [np.concatenate([*map(tape.places, inputs)], op.axis)]
    changes_part = isinstance(op, subtensor.IncSubtensor | subtensor.AdvancedIncSubtensor)
    settings: Sequence[Array] = inputs[2 if changes_part else 1 :]
    if any(isinstance(each, Traced) for each in settings):
        return None
    places = tape.places(inputs[0])
    if changes_part:
        return [_with_part_changed(tape, op, places, tape.places(inputs[1]), settings)]
    if isinstance(op, subtensor.Subtensor | subtensor.AdvancedSubtensor):
        return [places[_index(op, settings)]]
    if isinstance(op, DimShuffle):
        moved = places.transpose([*op.shuffle, *op.drop])
        return [np.expand_dims(moved.reshape(moved.shape[: len(op.shuffle)]), tuple(op.augment))]
    if isinstance(op, Reshape):
        return [places.reshape(settings[0])]
    if isinstance(op, basic.Alloc):
        return [np.broadcast_to(places, [*map(int, settings)])]
    if isinstance(op, basic.Split):
        return np.split(places, np.cumsum(settings[-1])[:-1], op.axis)
    return [places] if type(op) in _UNCHANGED else None


def _index(op: Any, settings: Sequence[Array]) -> tuple[Any, ...]:
    return tuple(subtensor.unflatten_index_variables(settings, op.idx_list))


def _with_part_changed(
    tape: Tape, op: Any, whole: Ints, part: Ints, settings: Sequence[Array]
) -> Ints:
    """`whole[index] = part` or `whole[index] += part`."""
    elements = np.arange(whole.size)
    targets, part = np.broadcast_arrays(elements.reshape(whole.shape)[_index(op, settings)], part)
    if op.set_instead_of_inc or getattr(op, "ignore_duplicates", False):
        changed = whole.flatten()
        if not op.set_instead_of_inc:
            part = (Traced(tape, changed[targets]) + Traced(tape, part)).places
        changed[targets] = part
        return changed.reshape(whole.shape)
    group = np.concatenate([elements, targets], axis=None)
    terms = np.concatenate([whole, part], axis=None)
    return tape.sums(whole.size, group, terms).reshape(whole.shape)
