"""An SBML model's events, as changes of the states."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.events import TriggeredEvent, value_of
from kinetics.formulas.graph import Expr, substitute, symbol
from kinetics.scheme import check_count, write_out

_PLACE = ("model", "sbml")


def event_targets(model: Any, ruled: Collection[str]) -> list[str]:
    """All that events assign to, checked. The names in `ruled` have assignment rules."""
    check_count(model.getNumEvents(), limits.TRIGGERS, "events", *_PLACE)
    targets: dict[str, None] = {}
    for name, event in _effective(model):
        own = [assignment.getVariable() for assignment in _assignments(event)]
        for target in own:
            start = f"In the SBML file, the event {name} sets '{target}'"
            parts = (model.getSpecies, model.getParameter, model.getCompartment, model.getSpeciesReference)
            part = next((found for get in parts if (found := get(target)) is not None), None)
            if part is None:
                raise ModelError(f"{start}, which is no species, parameter or compartment.")
            if target in ruled:
                raise ModelError(f"{start}, which an assignment rule sets too. Remove one of them.")
            if part.getConstant():
                raise ModelError(f'{start}, which is constant. Give it constant="false".')
            if own.count(target) > 1:
                raise ModelError(f"{start} twice. Remove one of the assignments.")
        targets |= dict.fromkeys(own)
    return list(targets)


@dataclass(frozen=True)
class EventTranslation:
    """A change of a compartment's size keeps the amounts in it, and so changes the concentrations."""

    formula: Callable[[Any, str], Expr]  # of a part of the file, given what to call it in an error
    rules: Mapping[str, Expr]  # the definitions, which a compartment's size may be among
    stored_as: Mapping[str, tuple[str, Expr]]  # as in `Scheme`
    concentrations: Mapping[str, Expr]  # the states that are concentrations, each with its volume

    def events(self, model: Any) -> tuple[TriggeredEvent, ...]:
        effective = list(_effective(model))
        rules = write_out(self.rules, _PLACE) if effective else {}
        return tuple(self._event(name, event, rules) for name, event in effective)

    def _event(self, name: str, event: Any, rules: Mapping[str, Expr]) -> TriggeredEvent:
        def optional(part: Any, what: str) -> Expr | None:
            return self.formula(part, f"the {what} of the event {name}") if _has_math(part) else None

        trigger, parts, level = event.getTrigger(), _assignments(event), event.getLevel()
        return TriggeredEvent(
            name,
            self.formula(trigger, f"the trigger of the event {name}"),
            tuple(self.formula(p, f"what the event {name} assigns to '{p.getVariable()}'") for p in parts),
            self._changes([part.getVariable() for part in parts], rules),
            optional(event.getDelay(), "delay"),
            optional(event.getPriority(), "priority"),
            persistent=level < 3 or trigger.getPersistent(),
            initially_true=level < 3 or trigger.getInitialValue(),
            values_at_trigger=event.getUseValuesFromTriggerTime(),
        )

    def _changes(self, targets: list[str], rules: Mapping[str, Expr]) -> tuple[tuple[str, Expr], ...]:
        changes = {target: value_of(index) for index, target in enumerate(targets)}
        for target in (target for target in targets if target in self.stored_as):
            amount, volume = self.stored_as[target]
            changes[amount] = changes.pop(target) * volume
        direct = dict(changes)
        for state, volume in self.concentrations.items():
            if (size := substitute(volume, rules)).uses(direct):
                changes[state] = direct.get(state, symbol(state)) * size / substitute(size, direct)
        return tuple(changes.items())


def _effective(model: Any) -> Iterator[tuple[str, Any]]:
    """Each event that can do anything, with a name for it. Level 3 lets any formula be left out."""
    for index, event in enumerate(model.getListOfEvents(), 1):
        if _has_math(event.getTrigger()) and _assignments(event):
            yield f"'{event.getId()}'" if event.isSetId() else f"number {index}", event


def _assignments(event: Any) -> list[Any]:
    return [part for part in event.getListOfEventAssignments() if part.isSetMath()]


def _has_math(part: Any) -> bool:
    return part is not None and part.isSetMath()
