"""The `[[fault]]` table: one of the catalogue's kinds, with its keys and its start."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from satloop.files.sections import Invalid
from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import PLACEHOLDERS, TIMING, FaultKeys
from satloop.formation.spec.faults.kind import Kind
from satloop.formation.spec.faults.kinds import KINDS

if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[tuple(KINDS)]


class Fault(FaultKeys):
    """One thing done to the formation, at a time or after an event."""

    kind: KindName = Field(description="What happens.")

    @property
    def definition(self) -> Kind:
        return KINDS[self.kind]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_keys(self.definition.needs, self.definition.optional, TIMING)
        self.definition.check(self)
        if self.on is not None and self.at_s is not None:
            raise Invalid("at_s", "a fault starts at a time or on an event; delete one of them")
        if self.on is None:
            for key in ("on_satellite", "occurrence", "before_s", "delay_s"):
                if getattr(self, key) is not None:
                    raise Invalid(key, "counts from an event; add `on`, or delete it")
            if self.node in PLACEHOLDERS:
                raise Invalid("node", f"{self.node} stands for a node in an event; add `on`")
        return self

    @classmethod
    def of_event(cls, details: Mapping[str, Any]) -> Self:
        """That of a `fault` or `healed` event, which was checked before it struck."""
        return cls.model_construct(**details)

    def describe(self) -> str:
        """A sentence with no full stop."""
        length = f" for {self.duration_s:g} s" if self.duration_s else ""
        return self.definition.tell(self) + length


def conditions_of(faults: Iterable[Fault], node_names: Sequence[str]) -> Conditions:
    """While all of these faults last. They are given in the order of their starts."""
    conditions = Conditions(node_names)
    for fault in sorted(faults, key=lambda fault: fault.definition.rank):
        fault.definition.hold(fault, conditions)
    return conditions
