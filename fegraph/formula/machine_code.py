"""Compiling NumPy code that acts row by row into machine code, in milliseconds.

The code is called once with one `Symbolic` row, which writes down as LLVM instructions what is done to it. So the same
source runs in NumPy and compiled. Numba would take seconds for each new formula, and has no extended precision.
Only numbers and the names below reach the compiler, and no text of the user's.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fegraph.arrays import Array

_TYPES = {"?": "i1", "d": "double", "g": {63: "x86_fp80", 112: "fp128"}.get(np.finfo(np.longdouble).nmant, "double")}
_ARITHMETIC: dict[Any, str] = {np.add: "fadd", np.subtract: "fsub", np.multiply: "fmul", np.divide: "fdiv"}
_TESTS: dict[Any, str] = {
    **{np.less: "fcmp olt", np.less_equal: "fcmp ole", np.greater: "fcmp ogt", np.greater_equal: "fcmp oge"},
    **{np.not_equal: "fcmp une", np.bitwise_and: "and", np.bitwise_or: "or", np.bitwise_xor: "xor"},
}
#: The functions of the C library.
_CALLS: dict[Any, str] = {
    **{getattr(np, name): name for name in ("sqrt", "exp", "log", "floor", "rint", "hypot", "fmax")},
    **{getattr(np, name): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{getattr(np, f"arc{name}"): f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{np.absolute: "fabs", np.power: "pow"},
}
_DERIVED: dict[Any, Callable[..., Any]] = {
    np.negative: lambda a: -1 * a,
    np.invert: lambda a: a ^ True,
    np.isnan: lambda a: a != a,
    np.isfinite: lambda a: np.abs(a) < np.inf,
    np.sign: lambda a: np.where(a > 0, 1, np.where(a < 0, -1, a)),
    np.maximum: lambda a, b: np.where((a > b) | np.isnan(a), a, b),
    np.minimum: lambda a, b: np.where((a < b) | np.isnan(a), a, b),
}
#: Whole powers up to this one are products. Beyond it, their rounding would add up.
_MOST_FACTORS = 8

_LOOP = """
define void @loop(double* %inputs, double* %outputs, i64 %count) {{
start:
  br label %body
body:
  %row = phi i64 [0, %start], [%next, %body]
  {body}
  %next = add i64 %row, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %body, label %end
end:
  ret void
}}
"""


class NotCompilable(Exception):
    """The code does something for which there is no instruction here."""


class _Code:
    """The `lines` of one function, and the `definitions` of all that its module calls."""

    def __init__(self, definitions: dict[Any, str]) -> None:
        self.definitions = definitions
        self.lines: list[str] = []

    def emit(self, template: str, *operands: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {template.format(*operands)}")
        return name

    def each(self, template: str, dtype: Any, *operands: Any) -> "Symbolic":
        """An instruction for each entry of some arrays of operands, which broadcast."""
        return Symbolic(self, np.frompyfunc(partial(self.emit, template), len(operands), 1)(*operands), dtype)

    def names(self, value: Any, dtype: Any) -> Array:
        """The operands that stand for the entries of any array, in this type."""
        if isinstance(value, Symbolic):
            return value.astype(dtype).names
        if dtype == np.dtype(bool):
            return np.where(value, "true", "false")
        leading = np.asarray(value, dtype=float)
        found = Symbolic(self, np.frompyfunc("0x{:016X}".format, 1, 1)(leading.view(np.uint64)), float).astype(dtype)
        return (found + (value - leading).astype(float) if isinstance(value, np.longdouble) else found).names

    def pointers(self, array: str, width: int) -> Array:
        """To the entries of the loop's row."""
        start = self.emit(f"getelementptr double, double* %{array}, i64 {self.emit(f'mul i64 %row, {width}')}")
        return self.each(f"getelementptr double, double* {start}, i64 {{}}", float, np.arange(width)).names


class Symbolic(NDArrayOperatorsMixin):
    """An array whose entries only the compiled code will know, by these `names`."""

    def __init__(self, code: _Code, names: Any, dtype: Any) -> None:
        self.code = code
        self.names = np.asarray(names, dtype=object)
        self.dtype = np.dtype(dtype)

    def __getitem__(self, index: Any) -> "Symbolic":
        return Symbolic(self.code, self.names[index], self.dtype)

    def astype(self, dtype: Any) -> "Symbolic":
        old, new = _TYPES[self.dtype.char], _TYPES[np.dtype(dtype).char]
        if old == new:
            return Symbolic(self.code, self.names, dtype)
        conversion = "uitofp" if old == "i1" else "fpext" if old == "double" else "fptrunc"
        return self.code.each(f"{conversion} {old} {{}} to {new}", dtype, self.names)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        if ufunc in _DERIVED:
            return _DERIVED[ufunc](*operands)
        if ufunc is np.power and isinstance(exponent := operands[1], int | float) and (2 * exponent) % 1 == 0:
            if -_MOST_FACTORS <= exponent < 0:
                return 1 / self**-exponent
            if 0 < exponent <= _MOST_FACTORS:
                return np.sqrt(self) if exponent == 0.5 else self if exponent == 1 else self * self ** (exponent - 1)
        dtype = _widest(operands)
        kind = _TYPES[dtype.char]
        names = [self.code.names(operand, dtype) for operand in operands]
        if instruction := _ARITHMETIC.get(ufunc) or _TESTS.get(ufunc):
            return self.code.each(f"{instruction} {kind} {{}}, {{}}", bool if ufunc in _TESTS else dtype, *names)
        if ufunc not in _CALLS:
            raise NotCompilable(ufunc.__name__)
        callee = f"{kind} @{_CALLS[ufunc]}{'l' * (kind != 'double')}"
        self.code.definitions[callee] = f"declare {callee}({', '.join([kind] * len(names))}) nounwind readnone"
        return self.code.each(f"call {callee}({', '.join([kind + ' {}'] * len(names))})", dtype, *names)

    def __array_function__(self, function: Any, _: Any, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
        if function is np.where:
            dtype = (
                _widest(arguments[1:]) if any(isinstance(each, Symbolic) for each in arguments[1:]) else np.dtype("d")
            )
            kind = _TYPES[dtype.char]
            names = (self.code.names(each, dtype) for each in arguments[1:])
            return self.code.each(f"select i1 {{}}, {kind} {{}}, {kind} {{}}", dtype, arguments[0].names, *names)
        if function is np.column_stack:
            return Symbolic(self.code, function([self.code.names(each, float) for each in arguments[0]]), float)
        raise NotCompilable(function.__name__)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise NotCompilable("conversion to an array")


def _widest(operands: Sequence[Any]) -> np.dtype:
    return np.result_type(*(each.dtype for each in operands if isinstance(each, Symbolic)))


def subroutine(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A function from one row to another of the same width, whose code stands only once however often it is called."""
    name = f"@f{id(function)}"

    def call(row: Symbolic) -> Symbolic:
        caller = row.code
        width = row.names.size
        kind = f"[{width} x double]"
        signature = f"{kind} {name}({', '.join(['double {}'] * width)})"
        if function not in caller.definitions:
            code = _Code(caller.definitions)
            parameters = [f"%p{index}" for index in range(width)]
            packed = "undef"
            for index, value in enumerate(function(Symbolic(code, [parameters], float)).names.flat):
                packed = code.emit(f"insertvalue {kind} {packed}, double {value}, {index}")
            head = f"define internal {signature.format(*parameters)} {{"
            caller.definitions[function] = "\n".join([head, *code.lines, f"ret {kind} {packed}", "}"])
        found = caller.emit(f"call {signature}", *row.names.flat)
        return caller.each(f"extractvalue {kind} {found}, {{}}", float, np.arange(width)[None])

    return call


class Compiled:
    """A function from arrays (n, width) to arrays (n, k), which treats each row by itself."""

    def __init__(self, function: Callable[[Any], Any], width: int) -> None:
        import llvmlite.binding as llvm

        code = _Code({})
        results = function(code.each("load double, double* {}", float, code.pointers("inputs", width)[None])).names[0]
        self._width = len(results)
        targets = zip(results, code.pointers("outputs", self._width), strict=True)
        code.lines += [f"store double {value}, double* {pointer}" for value, pointer in targets]

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        module = llvm.parse_assembly("\n".join([*code.definitions.values(), _LOOP.format(body="\n".join(code.lines))]))
        # The engine owns the machine code.
        self._engine = llvm.create_mcjit_compiler(module, llvm.Target.from_default_triple().create_target_machine())
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
        self._loop = signature(self._engine.get_function_address("loop"))

    def __call__(self, rows: Array) -> Array:
        inputs = np.ascontiguousarray(rows, dtype=float)
        outputs = np.empty((len(inputs), self._width))
        if len(inputs):
            self._loop(inputs.ctypes.data, outputs.ctypes.data, len(inputs))
        return outputs
