"""Turn a kernel into less LLVM code than Numba does. Most of the time for compiling grows with that code.

Numba copies a whole named tuple wherever a kernel reads one of its fields, and a whole array's description
wherever it touches an element. It also counts references to arguments, which the caller keeps alive.
"""

from collections import Counter
from types import SimpleNamespace
from typing import Any

from numba.core import cgutils, compiler, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.types.abstract import Number
from numba.core.types.containers import BaseNamedTuple, BaseTuple
from numba.core.types.misc import Omitted
from numba.core.types.npytypes import Array
from numba.core.types.scalars import Boolean, Integer
from numba.np import arrayobj


class _BorrowingLower(lowering.Lower):
    """Gives no storage to a *borrowed* variable: one that only ever names an argument, or a field of one."""

    def init(self) -> None:
        super().init()
        blocks = [] if self.generator_info else [block for _, block in sorted(self.blocks.items())]
        assignments = [each for block in blocks for each in block.find_insts(ir.Assign)]
        counts = Counter(assignment.target.name for assignment in assignments)
        # What is returned must bring a reference of its own.
        returned = {each.value.name for block in blocks for each in block.find_insts(ir.Return)}
        self._borrowed: dict[str, Any] = {}
        for assignment in assignments:
            name = assignment.target.name
            if (
                counts[name] == 1
                and name not in returned
                and self._lends(assignment.value, self.typeof(name))
            ):
                self._borrowed[name] = assignment.value

    def _lends(self, source: Any, wanted: types.Type) -> bool:
        if isinstance(source, ir.Arg):
            return self.fndesc.argtypes[source.index] == wanted and not isinstance(wanted, Omitted)
        if isinstance(source, ir.Expr) and source.op == "getattr" and source.value.name in self._borrowed:
            owner = self.typeof(source.value.name)
            if isinstance(owner, BaseNamedTuple) and source.attr in owner.fields:
                return owner[owner.fields.index(source.attr)] == wanted
        return False

    def lower_inst(self, inst: ir.Stmt) -> None:
        if not (isinstance(inst, ir.Assign) and inst.target.name in self._borrowed):
            super().lower_inst(inst)

    def loadvar(self, name: str) -> Any:
        source = self._borrowed.get(name)
        if source is None:
            return super().loadvar(name)
        if isinstance(source, ir.Arg):
            return self.fnargs[source.index]
        owner = source.value.name
        return self.builder.extract_value(self.loadvar(owner), self.typeof(owner).fields.index(source.attr))

    def delvar(self, name: str) -> None:
        if name not in self._borrowed:
            super().delvar(name)

    def _alloca_var(self, name: str, fetype: types.Type) -> None:
        if name not in self._borrowed:
            super()._alloca_var(name, fetype)


class _ElementLower(_BorrowingLower):
    """Also reads and writes one element of an array without a copy of the array's description."""

    def lower_getitem(self, resty: Any, expr: Any, value: ir.Var, index: ir.Var, signature: Any) -> Any:
        if not self._is_element(value, signature):
            return super().lower_getitem(resty, expr, value, index, signature)
        array = signature.args[0]
        element = arrayobj.load_item(
            self.context, self.builder, array, self._address(value, index, signature)
        )
        return self.context.cast(self.builder, element, array.dtype, resty)

    def lower_setitem(self, target_var: ir.Var, index_var: ir.Var, value_var: ir.Var, signature: Any) -> None:
        if not self._is_element(target_var, signature):
            super().lower_setitem(target_var, index_var, value_var, signature)
            return
        array, _, given = signature.args
        element = self.context.cast(self.builder, self._cast_var(value_var, given), given, array.dtype)
        address = self._address(target_var, index_var, signature)
        arrayobj.store_item(self.context, self.builder, array, element, address)

    def _is_element(self, variable: ir.Var, signature: Any) -> bool:
        """Whether this indexes an array of numbers by an integer for each axis."""
        array, index = signature.args[:2]
        indices = index.types if isinstance(index, BaseTuple) else [index]
        return (
            type(array) is Array
            and self.typeof(variable.name) == array
            and isinstance(array.dtype, Number | Boolean)
            and [isinstance(each, Integer) for each in indices] == [True] * array.ndim
        )

    def _address(self, variable: ir.Var, index: ir.Var, signature: Any) -> Any:
        (array, kind), builder = signature.args[:2], self.builder
        model, whole = self.context.data_model_manager[array], self.loadvar(variable.name)
        parts = SimpleNamespace(
            **{name: model.get(builder, whole, name) for name in ("data", "shape", "strides")}
        )
        value = self._cast_var(index, kind)
        indices = (
            (kind.types, cgutils.unpack_tuple(builder, value))
            if isinstance(kind, BaseTuple)
            else ([kind], [value])
        )
        return arrayobj.basic_indexing(
            self.context, builder, array, parts, *indices, self.context.enable_boundscheck
        )[0]


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanPass(typed_passes.NativeLowering):
    _name = "pgmpy_pdg_lowering"
    lowering_class = _ElementLower


class LeanCompiler(compiler.Compiler):
    """Numba's own passes, with those ways of lowering."""

    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        manager.passes = [
            (_LeanPass if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
        ]
        manager.finalize()
        return [manager]
