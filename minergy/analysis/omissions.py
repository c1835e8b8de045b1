"""What a scenario holds that the linear theory leaves out."""

import numpy as np

from minergy.analysis.disturbance import is_modelled, noise_sources
from minergy.model.impairments import longest_delay
from minergy.model.laws import BUILT_IN
from minergy.model.plan import Plan


def omissions(plan: Plan) -> list[str]:
    """Each as a noun; none if the prediction is exact."""
    links = plan.links
    sources = [source for choice in noise_sources(plan).values() for own, _ in choice for source in own]
    decaying = plan.protocol in ("laplacian", "metropolis") and plan.agents.parameters.column("decay").any()
    present = {
        "the plug-in law": plan.protocol not in BUILT_IN,
        "the plant": any(not plant["hardware"] for plant in plan.agents.plants),
        "the hardware": plan.agents.has_hardware,
        "loss": np.any((links.loss > 0) & (links.loss < 1)),
        "delay": longest_delay(plan) > 0,
        "the link trace": any(trace is not None for trace, _ in links.trace),
        "quantisation": links.quantum.any(),
        "events": len(plan.epochs) > 1 or not (links.intact.all() and plan.agents.up.all()),
        "the decay of the gain": decaying,
        "the latency of real time": plan.realtime,
    }
    for source in sources:
        if plan.protocol == "push-sum":
            present["noise"] = True
        elif not is_modelled(source):
            present[
                "heavy-tailed outliers" if source["kind"] == "outliers" else f"{source['kind']} noise"
            ] = True
    return [name for name, found in present.items() if found]
