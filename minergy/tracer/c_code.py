"""This module writes a program's parts as C, for one agent or for a range of them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable

from minergy.tracer.program import Assignments, in_order
from minergy.tracer.values import TOTAL, Value


class Writer(ABC):
    """A writer's subclass says where values are kept. The C around it defines `real` and `choose`."""

    def __init__(self, *, single: bool) -> None:
        self.single = single

    @abstractmethod
    def place(self, value: Value) -> str:
        """Return the C for a variable, a constant or a total, of agent `i` or its link `l`."""

    @abstractmethod
    def for_agents(self, lines: list[str], *, with_links: bool) -> list[str]: ...

    @abstractmethod
    def for_links(self) -> str:
        """Return the head of a loop over the agent's links."""

    def store(self, variable: Value, new: str) -> str:
        return f"{self.place(variable)} = {new};"

    def statements(self, part: Assignments) -> list[str]:
        """Make a pass over the links for all the totals that wait for no other, and then for the next."""
        passes: dict[Value, int] = {}
        for value in in_order(part.values()):
            passes[value] = max((passes[one] for one in value.operands), default=0) + (value.code == TOTAL)
        by_link = {variable: value for variable, value in part.items() if variable.by_link}
        last = max([0, *passes.values(), *(1 + passes[value] for value in by_link.values())])
        lines = []
        for at in range(1, last + 1):
            totals = [value for value in passes if value.code == TOTAL and passes[value] == at]
            lines += self.for_agents(self._pass(totals, by_link if at == last else {}), with_links=True)
        if by_agent := {variable: value for variable, value in part.items() if not variable.by_link}:
            steps, _, results = self._computed([], by_agent.values())
            lines += self.for_agents([*steps, *map(self.store, by_agent, results)], with_links=False)
        return lines

    def _pass(self, totals: list[Value], part: Assignments) -> list[str]:
        before, inside, results = self._computed((total.operands[0] for total in totals), part.values())
        inside += [f"sum{at} += {term};" for at, term in enumerate(results[: len(totals)])]
        inside += map(self.store, part, results[len(totals) :])
        return [
            *before,
            *(f"real sum{at} = 0;" for at in range(len(totals))),
            *block(self.for_links(), inside),
            *(f"{self.place(total)} = sum{at};" for at, total in enumerate(totals)),
        ]

    def _computed(
        self, terms: Iterable[Value], stored: Iterable[Value]
    ) -> tuple[list[str], list[str], list[str]]:
        """Return the lines for the agent and for each link, and then the terms and the values to store."""
        terms, stored = list(terms), list(stored)
        uses: Counter[Value] = Counter()
        named = set(stored)  # since storing one may change what another is computed from
        lines: tuple[list[str], list[str]] = [], []
        texts: dict[Value, str] = {}

        def count(value: Value) -> None:
            uses[value] += 1
            if uses[value] > 1 and value.operands and value.code != TOTAL:
                named.add(value)
            elif uses[value] == 1 and value.code != TOTAL:
                for one in value.operands:
                    count(one)
                    if value.by_link and not one.by_link and one.shape:  # once for all the agent's links
                        named.add(one)

        def text(value: Value) -> str:
            if value not in texts:
                if value.code in ("", TOTAL):
                    texts[value] = self.place(value)
                else:
                    operands = (_operand(text(one), value.code) for one in value.operands)
                    texts[value] = value.code.format(*operands, f="f" * self.single)
                if value in named and value.known is None:
                    name = f"t{len(lines[0]) + len(lines[1])}"
                    lines[value.by_link].append(f"const real {name} = {texts[value]};")
                    texts[value] = name
            return texts[value]

        for value in (*terms, *stored):
            count(value)
        return *lines, [*map(text, (*terms, *stored))]


def _operand(text: str, code: str) -> str:
    """Put an operand in brackets, unless it is one word or the argument of a function."""
    return text if code[0].isalpha() or (" " not in text and text[0] != "-") else f"({text})"


def block(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{".lstrip(), *(f"    {line}" for line in lines), "}"]
