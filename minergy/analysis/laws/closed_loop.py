"""The agents' probed laws, their bodies and the links' delays are put together as one linear system."""

import numpy as np

from minergy.analysis.laws.probing import HEARD, AgentModel
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.linear.mixing import network_of
from minergy.linear.state_space import StateSpace
from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.dynamics import seconds_per_age
from minergy.model.links.delay import whole_rounds
from minergy.model.plan import Plan
from minergy.model.vehicles.settings import Vehicles

_INPUTS = ("process", "sensor", "link", "route")


class ClosedLoop:
    """`z` has the states, each vehicle's motion and law's memory, and the messages that are on their way.

    Each link counts as it does on average. Where loss adds terms of rank one, as in `StochasticSystem`,
    they are the input "pushes" and the output "gaps", and `sensor_gaps` has the sensors' share in the gaps.
    """

    def __init__(self, plan: Plan, models: list[AgentModel]) -> None:
        self._plan, self._models, agents = plan, models, len(models)
        self._delivery, delay = mean_links(plan)
        self._delays = whole_rounds(delay, plan.step) * (self._delivery > 0)
        self._bodies = (plan.vehicles or Vehicles.ideal(agents, 1)).one_round(plan.step)
        counts = np.array([one.messages for one in models])
        self._firsts = np.cumsum(counts) - counts
        self._sources = self._firsts[plan.links.senders]
        """For each link, the place of its message among those of all agents."""
        for links, count in zip(plan.outgoing, counts, strict=True):
            self._sources[links] += np.arange(len(links)) * (count > 1)
        self._depths = np.zeros(counts.sum(), np.int64)
        np.maximum.at(self._depths, self._sources, self._delays)
        # The ideal integrator has no velocity of its own, and only a lag gives a mass an acceleration.
        self._motions = np.where(self._bodies[2].any(axis=0), 2, plan.vehicles is not None)
        self._sizes = [*self._motions, *(one.memory for one in models), *(models[0].parts * self._depths)]
        each = np.arange(agents)
        self._owners = np.r_[each, np.repeat(np.r_[each, each, np.repeat(each, counts)], self._sizes)]
        self.size = len(self._owners)
        self.sensor_gaps = np.zeros((0, agents))

    @property
    def in_root(self) -> Flags:
        """The entries of `z` whose agent hears no one outside its own group."""
        labels, closed = network_of(self._plan, self._delivery).components
        return np.asarray(closed[labels][self._owners])

    def state_space(self) -> StateSpace:
        """Play a round on rows of coefficients, over `z` and then the inputs."""
        plan, agents, size = self._plan, len(self._models), self.size
        sizes = [agents, *self._sizes, agents, agents, len(self._delays), 1]
        state, *held, process, sensor, link, route = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        motions, memories = [np.pad(one, ((0, 2 - len(one)), (0, 0))) for one in held[:agents]], held[agents:]
        own = state + sensor
        given = [
            np.vstack([own[at], (own if plan.share_measurement else state)[at], motions[at][0], route])
            for at in range(agents)
        ]
        messages = self._messages(given, memories[:agents], memories[agents:])
        heard = self._heard(messages, link)
        places = np.split(np.arange(size), np.cumsum(sizes[:-4])[:-1])
        after, terms = np.zeros((size, sum(sizes))), []
        after[size - sum(map(len, memories[agents:])) :] = np.vstack(
            [one[: -heard.shape[1]] for one in messages]
        )
        after[:agents] = state
        for at, model in enumerate(self._models):
            links = slice(*plan.first_link[at : at + 2])
            inputs = np.vstack([given[at], *heard[links], memories[at]])
            body = self._bodies[: 1 + self._motions[at], :, at]
            rows = np.r_[at, places[1 + at], places[1 + agents + at]]
            acts = np.zeros((len(rows), len(model.matrix)))  # from the law's outputs to those rows of `z`
            acts[: len(body), 0], acts[len(body) :, model.outputs :] = body[:, 2], np.eye(model.memory)
            after[rows[: len(body)]] += body @ np.vstack([motions[at], process[at]])
            after[rows] += acts @ model.without(1 - self._delivery[links]) @ inputs
            for each, term in model.link_terms.items():
                share = self._delivery[links][each]
                terms.append((rows, np.sqrt(share * (1 - share)) * acts @ term @ inputs))
        matrix, *entries = np.split(after, np.cumsum([size, *sizes[-4:-1]]), axis=1)
        inputs_of, states = dict(zip(_INPUTS, entries, strict=True)), np.eye(agents, size)
        outputs = {"deviations": states - states.mean(axis=0)}
        if all(one.is_additive for one in self._models) and (factors := _factored(terms, size, sum(sizes))):
            inputs_of["pushes"], gaps = factors
            outputs["gaps"], self.sensor_gaps = gaps[:, :size], gaps[:, size + agents : size + 2 * agents]
        return StateSpace(matrix - np.eye(size), inputs_of, outputs)

    def _messages(self, given: list[Floats], memories: list[Floats], earlier: list[Floats]) -> list[Floats]:
        """Return each message of this round, followed by its earlier ones that are still on their way."""
        fresh = [
            message[:, :HEARD] @ inputs + message[:, model.inputs :] @ memory
            for model, inputs, memory in zip(self._models, given, memories, strict=True)
            for message in np.split(model.matrix[1 : model.outputs], model.messages)
        ]
        return [np.vstack(both) for both in zip(fresh, earlier, strict=True)]

    def _heard(self, messages: list[Floats], noise: Floats) -> Floats:
        """Return what each link delivers, shaped (links, parts, coefficients)."""
        parts, ways = self._models[0].parts, zip(self._sources, self._delays, strict=True)
        heard = np.array([messages[source][parts * delay :][:parts] for source, delay in ways])
        heard[:, 0] += noise
        if (seconds := seconds_per_age(self._plan)) is not None:
            heard[:, 0] += (seconds * self._delays)[:, None] * heard[:, 1]
        return heard


def _factored(terms: list[tuple[Integers, Floats]], size: int, width: int) -> tuple[Floats, Floats] | None:
    """Write each term as a column times a row; None if one has a higher rank."""
    pushes, gaps = np.zeros((size, len(terms))), np.zeros((len(terms), width))
    for at, (rows, term) in enumerate(terms):
        if largest := np.abs(term).max():
            row, column = np.unravel_index(np.abs(term).argmax(), term.shape)
            pushes[rows, at], gaps[at] = term[:, column] / term[row, column], term[row]
            if np.abs(np.outer(pushes[rows, at], gaps[at]) - term).max() > 1e-9 * largest:
                return None
    return pushes, gaps
