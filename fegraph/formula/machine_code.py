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

#: NumPy's types by their sizes in bytes. Other extended precisions than that of x86 would need a library.
_TYPES = {1: "i1", 8: "double"} | ({16: "x86_fp80"} if np.finfo(np.longdouble).nmant == 63 else {})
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
    np.square: lambda a: a * a,
    np.invert: lambda a: a ^ True,
    np.isnan: lambda a: a != a,
    np.isfinite: lambda a: np.abs(a) < np.inf,
    np.sign: lambda a: np.where(a > 0, 1, np.where(a < 0, -1, a)),
    np.maximum: lambda a, b: np.where((a > b) | np.isnan(a), a, b),
    np.minimum: lambda a, b: np.where((a < b) | np.isnan(a), a, b),
}
#: Whole powers up to this one are products. Beyond it, their rounding would add up.
_MOST_FACTORS = 8

#: It takes the inputs, the outputs, the number of rows, and the addresses of the loops that it calls.
_SIGNATURE = "void (double*, double*, i64, i64*)"
_LOOP_TYPE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
_LOOP = """
define void @loop(double* %inputs, double* %outputs, i64 %count, i64* %callees) {{
start:
  %scratch = alloca double, i64 16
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
    """The `lines` of a loop's body, and the `declarations` of the functions that it calls."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()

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

    def load(self, array: str, width: int, row: str = "%row") -> "Symbolic":
        return self.each("load double, double* {}", float, self._pointers(array, width, row))

    def store(self, values: "Symbolic", array: str, row: str = "%row") -> None:
        targets = zip(values.names.flat, self._pointers(array, values.names.size, row).flat, strict=True)
        self.lines += [f"store double {value}, double* {pointer}" for value, pointer in targets]

    def _pointers(self, array: str, width: int, row: str) -> Array:
        start = self.emit(f"getelementptr double, double* {array}, i64 {self.emit(f'mul i64 {row}, {width}')}")
        return self.each(f"getelementptr double, double* {start}, i64 {{}}", float, np.arange(width)[None]).names


class Symbolic(NDArrayOperatorsMixin):
    """An array whose entries only the compiled code will know, by these `names`."""

    def __init__(self, code: _Code, names: Any, dtype: Any) -> None:
        self.code = code
        self.names = np.asarray(names, dtype=object)
        self.dtype = np.dtype(dtype)

    def __getitem__(self, index: Any) -> "Symbolic":
        return Symbolic(self.code, self.names[index], self.dtype)

    def astype(self, dtype: Any) -> "Symbolic":
        old, new = _TYPES[self.dtype.itemsize], _TYPES[np.dtype(dtype).itemsize]
        if old == new:
            return Symbolic(self.code, self.names, dtype)
        conversion = "uitofp" if old == "i1" else "fpext" if old == "double" else "fptrunc"
        return self.code.each(f"{conversion} {old} {{}} to {new}", dtype, self.names)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        if method != "__call__":
            raise NotCompilable(method)
        if ufunc in _DERIVED:
            return _DERIVED[ufunc](*operands)
        if ufunc is np.power and isinstance(exponent := operands[1], int | float) and (2 * exponent) % 1 == 0:
            if -_MOST_FACTORS <= exponent < 0:
                return 1 / self**-exponent
            if 0 < exponent <= _MOST_FACTORS:
                return np.sqrt(self) if exponent == 0.5 else self if exponent == 1 else self * self ** (exponent - 1)
        dtype = _widest(operands)
        kind = _TYPES[dtype.itemsize]
        names = [self.code.names(operand, dtype) for operand in operands]
        if instruction := _ARITHMETIC.get(ufunc) or _TESTS.get(ufunc):
            return self.code.each(f"{instruction} {kind} {{}}, {{}}", bool if ufunc in _TESTS else dtype, *names)
        if ufunc not in _CALLS:
            raise NotCompilable(ufunc.__name__)
        callee = f"{kind} @{_CALLS[ufunc]}{'l' * (kind != 'double')}"
        self.code.declarations.add(f"declare {callee}({', '.join([kind] * len(names))}) nounwind readnone")
        return self.code.each(f"call {callee}({', '.join([kind + ' {}'] * len(names))})", dtype, *names)

    def __array_function__(self, function: Any, _: Any, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
        if function is np.where:
            dtype = _widest(arguments[1:])
            kind = _TYPES[dtype.itemsize]
            names = (self.code.names(each, dtype) for each in arguments[1:])
            return self.code.each(f"select i1 {{}}, {kind} {{}}, {kind} {{}}", dtype, arguments[0].names, *names)
        if function is np.column_stack:
            return Symbolic(self.code, function([self.code.names(each, float) for each in arguments[0]]), float)
        raise NotCompilable(function.__name__)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise NotCompilable("conversion to an array")

    def __bool__(self) -> bool:
        raise NotCompilable("a branch")


def _widest(operands: Sequence[Any]) -> np.dtype:
    return np.result_type(*[each.dtype for each in operands if isinstance(each, Symbolic)] or [float])


def call(callee: int, row: Any, width: int) -> Any:
    """What one of the `callees` of a compiled function makes of a row, as a row of this width."""
    code = row.code
    code.store(row, "%scratch", "0")
    address = code.emit(f"load i64, i64* {code.emit(f'getelementptr i64, i64* %callees, i64 {callee}')}")
    loop = code.emit(f"inttoptr i64 {address} to {_SIGNATURE}*")
    code.lines.append(f"call void {loop}(double* %scratch, double* %scratch, i64 1, i64* null)")
    return code.load("%scratch", width, "0")


class Compiled:
    """A function from arrays (n, width) to arrays (n, k), which treats each row by itself."""

    def __init__(self, function: Callable[[Any], Any], width: int) -> None:
        import llvmlite.binding as llvm

        code = _Code()
        results = function(code.load("%inputs", width))
        code.store(results, "%outputs")
        self._width = results.names.size

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        module = llvm.parse_assembly("\n".join([*code.declarations, _LOOP.format(body="\n".join(code.lines))]))
        # The engine owns the machine code.
        self._engine = llvm.create_mcjit_compiler(module, llvm.Target.from_default_triple().create_target_machine())
        self._engine.finalize_object()
        self._address = self._engine.get_function_address("loop")
        self._loop = _LOOP_TYPE(self._address)

    def __call__(self, rows: Array, callees: Sequence["Compiled"] = ()) -> Array:
        inputs = np.ascontiguousarray(rows, dtype=float)
        outputs = np.empty((len(inputs), self._width))
        if len(inputs):
            addresses = (ctypes.c_int64 * len(callees))(*(callee._address for callee in callees))
            self._loop(inputs.ctypes.data, outputs.ctypes.data, len(inputs), addresses)
        return outputs
