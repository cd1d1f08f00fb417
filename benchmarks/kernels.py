"""How near each kernel comes to one core's arithmetic limit, on the arguments of a shipped spec.

Use an idle machine.

Operations are counted as they run, by a copy of the kernel with a counter after each one in its
optimised LLVM IR. The limit is the rate at which BLAS multiplies large matrices.
"""

import re
from itertools import count
from typing import Any
from unittest.mock import patch

import llvmlite.binding as llvm
import numba
import numpy as np
import pymc as pm
import pytensor
from numba.core.codegen import CPUCodeLibrary
from pytensor.compile.mode import Mode
from threadpoolctl import threadpool_limits

import bayeslobster as bl
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.kernels._numba import FLAGS
from bayeslobster.kernels._op import KernelOp
from bayeslobster.models.registry import prepare
from benchmarks.cases.measuring import ROOT, milliseconds

SPECS = ROOT / "model_specs"
KERNELS = {
    "rock_lobster": "forward adjoint",
    "five_regions": (
        "forward adjoint equilibrium equilibrium_adjoint matrices matrices_adjoint pools "
        "pools_adjoint"
    ),
    "growth": "moments moments_adjoint measured",
    "tag_ibm": "ever_reported ever_reported_adjoint recaptured",
    "catch_forecast": "centres centres_adjoint",
}
_OPERATION = re.compile(
    r"(?m)^.* = (?:f(?:add|sub|mul|div)|.*call(?=.*@llvm\.(fma|fmuladd)))\b.*?(?:<(\d+) x"
    r" )?double.*"
)
# Scalar operations, and those in vectors
_COUNTERS, _copies = np.zeros(2, np.int64), dict[Any, Any]()


def calls(model: pm.Model) -> dict[Any, list[Any]]:
    """The arguments of each kernel's last call in one gradient."""
    found, perform = {}, KernelOp.perform

    def record(op: KernelOp, node: Any, inputs: Any, outputs: Any) -> None:
        found[op.kernel] = [np.array(each, order="C") for each in inputs]
        perform(op, node, inputs, outputs)

    with patch.object(KernelOp, "perform", record), interpreted():
        # PyTensor's interpreter adds at most 32 terms at once, so they are added in pairs and not
        # rewritten.
        gradient = pytensor.grad(
            sum(term.sum() for term in model.logp(sum=False)), model.value_vars
        )
        pytensor.function(model.value_vars, gradient, mode=Mode("py", None))(
            **model.initial_point()
        )
    return found


def counting(kernel: Any) -> Any:
    optimise, names = CPUCodeLibrary._optimize_final_module, count()

    def with_counter(line: re.Match[str]) -> str:
        place = f"ptr inttoptr (i64 {_COUNTERS.ctypes.data + 8 * bool(line[2])} to ptr)"
        operations = int(line[2] or 1) * (2 if line[1] else 1)
        return (
            f"{line[0]}\n  %counted{next(names)} = atomicrmw add {place}, i64 {operations} "
            "monotonic"
        )

    def instrument(library: Any) -> None:
        optimise(library)
        if library.name == kernel.__name__:
            # A helper that was not inlined would otherwise resolve to its plain twin.
            text = str(library._final_module).replace("define linkonce_odr", "define internal")
            library._final_module = llvm.parse_assembly(_OPERATION.sub(with_counter, text))

    with patch.object(CPUCodeLibrary, "_optimize_final_module", instrument):
        return numba.njit(kernel.signatures, **FLAGS | {"cache": False})(kernel.py_func)


def operations(kernel: Any, arguments: list[Any]) -> np.ndarray:
    if kernel not in _copies:
        _copies[kernel] = counting(kernel)
    _COUNTERS[:] = 0
    np.testing.assert_allclose(_copies[kernel](*arguments)[0], kernel(*arguments)[0])
    return _COUNTERS.copy()


def main() -> None:
    matrix = np.ones((1000, 1000))
    with threadpool_limits(1):
        limit = 2 * 1000**3 / milliseconds(lambda: matrix @ matrix) / 1e6
    print(
        f"The limit is {limit:.0f} GFLOPS\n| Spec | Kernel | ms | GFLOPS | Of the limit | In "
        "vectors |"
    )
    for spec, names in KERNELS.items():
        found = {
            kernel.__name__: (kernel, own)
            for kernel, own in calls(prepare(bl.load_spec(SPECS / f"{spec}.yaml")).build()).items()
        }
        for name in names.split():
            kernel, arguments = found[name]
            counts, time = (
                operations(kernel, arguments),
                milliseconds(lambda k=kernel, a=arguments: k(*a)),
            )
            rate, share = counts.sum() / time / 1e6, counts[1] / counts.sum()
            print(
                f"| `{spec}` | `{name}` | {time:.2g} | {rate:.1f} | {rate / limit:.0%} | "
                f"{share:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
