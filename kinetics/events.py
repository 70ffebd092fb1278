"""Events: changes that a model makes to itself whenever a condition turns true."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from kinetics.formulas.graph import Expr, substitute, symbol
from kinetics.formulas.printing import show, show_name


def value_of(index: int) -> Expr:
    """What stands for one of an event's `values` in its assignments. No formula can spell the name."""
    return symbol(f"[value {index}")


@dataclass(frozen=True)
class TriggeredEvent:
    """An event as SBML defines it. It is triggered, waits for its delay, and is then executed."""

    name: str
    trigger: Expr
    values: tuple[Expr, ...]
    # Each state and what it becomes, from the `values` and from the states just before the execution.
    assignments: tuple[tuple[str, Expr], ...]
    delay: Expr | None = None
    priority: Expr | None = None
    persistent: bool = True  # if not, it is cancelled should the trigger turn false before the execution
    initially_true: bool = True  # the trigger, just before time 0
    values_at_trigger: bool = True  # if not, the values are computed at the execution

    @property
    def formulas(self) -> list[Expr]:
        optional = [expr for expr in (self.delay, self.priority) if expr is not None]
        return [self.trigger, *self.values, *(expr for _, expr in self.assignments), *optional]

    def rewritten(self, rule: Callable[[Expr], Expr]) -> "TriggeredEvent":
        """A copy with `rule` applied to each of its formulas."""
        return replace(
            self,
            trigger=rule(self.trigger),
            values=tuple(map(rule, self.values)),
            assignments=tuple((state, rule(expr)) for state, expr in self.assignments),
            delay=self.delay and rule(self.delay),
            priority=self.priority and rule(self.priority),
        )

    def equation(self) -> str:
        values = {value_of(index).name: value for index, value in enumerate(self.values)}
        changes = [f"{show_name(name)} = {show(substitute(expr, values))}" for name, expr in self.assignments]
        wait = f", after {show(self.delay)}" if self.delay else ""
        return f"event {self.name}, when {show(self.trigger, 0)}{wait}: {', '.join(changes)}"
