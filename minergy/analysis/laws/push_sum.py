"""Push-sum finds the exact average on a strongly connected network. Under noise it has no linear theory."""

from collections.abc import Iterator

from minergy.analysis.laws.base import Agreement, LinearLaw
from minergy.common.cautions import Caution
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.noise.size import sources_in_use
from minergy.model.omission import NOISE, Omission
from minergy.scenario.checked import CheckedScenario


class PushSumTheory(LinearLaw):
    has_floor = False

    def system(self, delivery: Floats) -> System:
        """Return the transpose of the mixing of masses, which has the same decay rate."""
        plan, links = self.plan, self.plan.links
        pull = delivery * self.running_law.share[links.senders] / plan.step
        return System(len(plan.agents.keys), plan.step, links.receivers, links.senders, pull)

    def agreement(self, system: System, rate: float | None, affordable: int) -> Agreement:
        if len(system.components[1]) > 1:
            return Agreement(note="some agents cannot reach all others, so push-sum has no predicted value")
        return Agreement(self.first_estimates.mean(axis=0), drift=0.0)

    def noise_omissions(self) -> Iterator[Omission]:
        if sources_in_use(self.plan):
            yield Omission("noise under push-sum", NOISE, may_destabilise=False)

    def has_spikes(self) -> bool:
        noisy = any(role == "link" for role, _ in sources_in_use(self.plan))
        return bool(noisy or self.plan.impairments.distortions) and self.plan.is_impaired

    def cautions(self, scenario: CheckedScenario) -> Iterator[Caution]:
        if self.has_spikes():
            yield Caution("small weights", law=self.plan.protocol)
