"""Controllers in a loop of one's own, over a radio that loses a third of its packets."""

import random

import minergy

scenario = minergy.Scenario({"graph": "ring", "agents": 5}, protocol={"name": "filtered-admm", "rate": 1})
controllers = {name: minergy.Controller(scenario, name) for name in scenario.names}
places = dict(zip(scenario.names, [3.0, -1.0, 4.0, 9.0, 5.0], strict=True))
radio = random.Random(1)

for _ in range(500):
    sent = {name: controller.send(places[name]) for name, controller in controllers.items()}
    for name, controller in controllers.items():
        heard = {other: sent[other][name] for other in controller.neighbours if radio.random() > 1 / 3}
        places[name] += controller.period * controller.step(places[name], heard)

print(*(f"{place:.6f}" for place in places.values()))  # the average, 4
