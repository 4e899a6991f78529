"""Passes large named tuples to inner functions by reference.

Numba passes a tuple of 40 arrays as 300 numbers, which makes calls slow to run and slower to
compile. An inner function sees a tuple whose class is marked `by_reference` through a pointer. It
can read the fields and pass the tuple on. It cannot unpack it, and must not keep it.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model

MARKED: set[type] = set()


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        digest = hashlib.sha256(target.name.encode()).hexdigest()[:16]
        super().__init__(f"&{target.instance_class.__name__}.{digest}")

    @property
    def key(self) -> Any:
        return self.target

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None

    def can_convert_to(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


def referred(kind: Any) -> Any:
    marked = isinstance(kind, types.BaseNamedTuple) and kind.instance_class in MARKED
    return Reference(kind) if marked else kind


def copied(kind: Any) -> Any:
    return kind.target if isinstance(kind, Reference) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        pointer = ir.PointerType(manager.lookup(kind.target).get_value_type())
        pointer.is_reference = True
        super().__init__(manager, kind, pointer)


def mark_references(module: Any, layout: Any) -> None:
    """Tell LLVM that no store changes a tuple, so that its fields can stay in registers."""
    for function in module.functions:
        if not function.is_declaration and "alwaysinline" not in function.attributes:
            for argument in function.args:
                if getattr(argument.type, "is_reference", False):
                    argument.add_attribute("noalias")
                    argument.attributes.dereferenceable = argument.type.pointee.get_abi_size(layout)
                    argument.attributes.align = 8


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(context: Any, builder: Any, source: Any, kind: Reference, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@lower_cast(Reference, types.BaseNamedTuple)
def _copy(context: Any, builder: Any, kind: Reference, wanted: Any, value: Any) -> Any:
    return builder.load(value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        fields = kind.target.fields
        return referred(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    place = cgutils.gep_inbounds(builder, value, 0, index)
    return place if isinstance(referred(kind.target[index]), Reference) else builder.load(place)
