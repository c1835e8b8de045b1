"""Scenarios and independent answers that the analysis tests share."""

import minergy
from minergy.analysis.monte_carlo.ensemble import simulate_seeds
from minergy.api.scenario import checked_of


def white(**intensities):
    return {role: {"kind": "gaussian", "intensity": value} for role, value in intensities.items()}


def uneven_path(agents=4, **tables):
    """A path whose second edge has a G of its own, which makes the minimum-energy law diverge."""
    links = (["1", "2"], ["2", "1"])
    override = [{"link": link, "protocol": {"G": 0.1}} for link in links]
    return {"network": {"graph": "path", "agents": agents}, "override": override, **tables}


def karate(law, duration=60):
    return {
        "network": {"graph": "karate"},
        "time": {"step": 0.01, "duration": duration},
        "protocol": {"name": law},
        "noise": white(process=0.01, sensor=1, link=0.01),
    }


def simulated(scenario: minergy.Scenario):
    """The verdict of a simulation that leaves no files."""
    return simulate_seeds([checked_of(scenario)])[0]


def gaussian(**deviations):
    return {role: {"kind": "gaussian", "std": value} for role, value in deviations.items()}


def taking_turns(seconds):
    """Events that leave a path of three only one of its two edges in each second."""
    return [
        event
        for at in range(seconds)
        for event in ({"at": at, "heal": True}, {"at": at, "cut": [["1", "2" if at % 2 else "0"]]})
    ]


def lagging_plant(folder, rounds):
    """An integrator that gets each control so many rounds late."""
    (folder / "lagging.py").write_text(
        "import minergy\n"
        "class Lagging(minergy.Plant):\n"
        "    defaults = {'rounds': 0}\n"
        "    def start(self): self.x, self.waiting = self.initial, [0.0] * self.parameters['rounds']\n"
        "    def sense(self): return self.x\n"
        "    def actuate(self, u):\n"
        "        self.waiting.append(u)\n"
        "        self.x += self.step * self.waiting.pop(0)\n"
    )
    return {"name": "lagging:Lagging", "rounds": rounds}
