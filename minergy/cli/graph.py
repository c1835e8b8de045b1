"""This command says what a graph file holds."""

from minergy.cli import options
from minergy.cli.options import Json, ScenarioFile, Settings
from minergy.cli.terminal import say_json, say_lines, say_remarks
from minergy.common.cautions import doubts_among


def graph(file: ScenarioFile, settings: Settings = None, as_json: Json = False) -> None:
    """Say what a graph file holds, and how it was read."""
    from minergy.analysis.pre_run.preparation import check_if_a_run
    from minergy.common.phrases import listing
    from minergy.recording.verdict.diagnosis import describe_groups
    from minergy.scenario.checked import load_graph

    check_if_a_run(file)
    network = load_graph(file, options.changes_of(settings))
    groups = network.groups()
    doubts = doubts_among(network.notes)
    say_remarks(warnings=doubts)
    if as_json:
        say_json(
            {
                "agents": network.agents,
                "links": network.links,
                "directed": network.directed,
                "names": network.names,
                "groups": len(groups),
                "attributes": list(network.attributes),
                "notes": network.notes,
                "warnings": doubts,
            }
        )
        return
    direction = "directed" if network.directed else "undirected"
    lines = [
        f"{network.agents:,} agents, {network.links:,} links, {direction}",
        f"  names       {listing(network.names, 10)}",
    ]
    if (network.weights != 1).any():
        lines.append(f"  weights     {network.weights.min():g} to {network.weights.max():g}")
    if network.attributes:
        lines.append(f"  attributes  {listing(list(network.attributes), 10)}")
    agreement = "1, so it can agree" if len(groups) == 1 else describe_groups(network, groups)
    say_lines(
        [
            *lines,
            f"  groups      {agreement}",
            *(f"  note        {note}" for note in network.notes if note not in doubts),
        ]
    )
