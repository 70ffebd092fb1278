"""The right-hand side, cut down to what changes from one solver step to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from kinetics.events import TriggeredEvent
from kinetics.formulas.graph import ONE, TIME, ZERO, Expr, allow_depletion, apply, rewrite, symbol, walk
from kinetics.functions import Function
from kinetics.integrate import hazards
from kinetics.reactions import Flux
from kinetics.scheme import Scheme


def mode_of(index: int) -> Expr:
    """What stands for one of the switches in `System.held_triggers`."""
    return symbol(f"[mode {index}")


@dataclass(frozen=True)
class System:
    """Equal systems share one compiled kernel."""

    states: tuple[str, ...]
    rates: tuple[Expr, ...] = ()
    changes: tuple[tuple[tuple[int, float], ...], ...] = ()  # for each rate: (state, coefficient)
    function: Function | None = None
    # The parts that depend on neither time nor the states. They reach the kernel as numbers.
    inputs: tuple[Expr, ...] = ()
    # The kernel sees only the comparisons in their triggers, which are among the switches.
    events: tuple[TriggeredEvent, ...] = field(default=(), compare=False)
    # Conditions that can flip during a run. The kernel holds them fixed, and stops where one flips.
    switches: tuple[Expr, ...] = ()
    bases: tuple[Expr, ...] = ()  # of powers that can run out
    clocks: tuple[Expr, ...] = field(default=(), compare=False)  # formulas of t: something may happen at 0
    # What a step must not pass over unseen. `hazards` defines them.
    poles: tuple[Expr, ...] = field(default=(), compare=False)
    levels: tuple[Expr, ...] = field(default=(), compare=False)
    singularities: tuple[Expr, ...] = field(default=(), compare=False)
    timed_denominators: frozenset[Expr] = field(default=frozenset(), compare=False)

    @classmethod
    def build(
        cls,
        scheme: Scheme,
        fluxes: Sequence[Flux],
        events: Sequence[TriggeredEvent],
        parameters: Sequence[str],
        named: Sequence[str],
    ) -> "System":
        states = scheme.states
        if scheme.function:
            inputs, bases = tuple(map(symbol, named)), tuple(map(symbol, states))
            return cls(states, function=scheme.function, inputs=inputs, bases=bases, poles=bases)
        moving, index = {*states, TIME.name}, {state: i for i, state in enumerate(states)}

        def timed(node: Expr) -> bool:
            return TIME.name in node.names and not node.uses(states)

        roots = [*(flux.rate for flux in fluxes), *(event.trigger for event in events)]
        roots = allow_depletion(roots, moving, parameters)
        roots = rewrite(roots, lambda node: _kink_as_switch(node) if timed(node) else node)
        rates, triggers = roots[: len(fluxes)], roots[len(fluxes) :]
        nodes = [node for node in walk(roots) if node.uses(moving)]
        levels = hazards.levels(nodes, states)
        parts = [*rates, *(arg for node in walk([*roots, *levels]) if node.uses(moving) for arg in node.args)]
        return cls(
            states,
            tuple(rates),
            tuple(tuple((index[name], n) for name, n in flux.changes.items() if n) for flux in fluxes),
            inputs=tuple(dict.fromkeys(part for part in parts if part.names and not part.uses(moving))),
            events=tuple(replace(e, trigger=trigger) for e, trigger in zip(events, triggers, strict=True)),
            switches=tuple(node for node in nodes if node.op in ("positive", "floor")),
            bases=tuple(dict.fromkeys(node.args[0] for node in nodes if node.op == "order")),
            clocks=tuple(dict.fromkeys(c for node in nodes if timed(node) for c in _clocks(node))),
            poles=hazards.poles(nodes, states),
            levels=levels,
            singularities=hazards.singularities(nodes, states),
            timed_denominators=hazards.timed_denominators(nodes, states),
        )

    @cached_property
    def held_triggers(self) -> list[Expr]:
        """The triggers in terms of the modes. On a threshold, the kernel alone picks the side."""
        triggers = [event.trigger for event in self.events]
        new = {switch: mode_of(index) for index, switch in enumerate(self.switches)}
        for node in walk(triggers, set(new)):
            if node not in new:
                new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        return [new[trigger] for trigger in triggers]


def _kink_as_switch(node: Expr) -> Expr:
    if node.op == "abs":
        return node.args[0] * apply("where", apply("positive", node.args[0]), ONE, ZERO - ONE)
    if node.op in ("min", "max"):
        a, b = node.args
        return apply("where", apply("positive", a - b if node.op == "max" else b - a), a, b)
    return node


def _clocks(node: Expr) -> list[Expr]:
    """A pulse, however narrow, sits at a zero of a sum such as t - 5, of a logarithm, or at a crest."""
    if node.op in ("sin", "cos"):
        return [apply("sin", *node.args), apply("cos", *node.args)]
    return [node] if node.op in ("add", "log", "log10") else []
