"""Print each law's stationary disagreement at a decay rate of 1 per second, beside the lower bound."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import minergy

NETWORKS = {
    "karate": {"graph": "karate"},
    "ring of 20": {"graph": "ring", "agents": 20},
    "complete, 20": {"graph": "complete", "agents": 20},
}
MIXES = ("sensor", "link", "process")  # that noise has intensity 1, and the others 0.01
TUNED, RULED = ("laplacian", "minimum-energy"), ("filtered-degroot", "filtered-admm")


def settling_time(scenario):
    """Without noise, until the distance from agreement stays under 1% of what it was."""
    parameters = minergy.Controller(scenario, scenario.names[0]).parameters  # the rule's depend on the noise
    kept = {f"protocol.{key}": value for key, value in parameters.items()}
    result = minergy.simulate(scenario.set({**kept, "noise": None, "time.duration": 15}))
    return result.times[result.disagreement > 1e-4 * result.disagreement[0]][-1]


def settling_as_soon_as(other, admm):
    """With the Kalman filter, and its rate raised until it is as quick from the scenario's start."""
    rate, wanted = 1.0, settling_time(other)
    while settling_time(quicker := admm.set({"protocol.rate": rate, "protocol.filter_rate": 0})) > wanted:
        rate *= 1.05
    return quicker


def row(network, mix):
    noise = {f"noise.{role}.intensity": 1.0 if role == mix else 0.01 for role in MIXES}
    scenario = minergy.load(Path(__file__).with_suffix(".toml"), {"network": network, **noise})
    variants = [minergy.tune(scenario.set({"protocol": {"name": law}}), rate=1) for law in TUNED]
    variants += [scenario.set({"protocol.name": law}) for law in RULED]
    variants.append(settling_as_soon_as(variants[0], variants[-1]))
    predictions = [minergy.predict(variant) for variant in variants]
    return [predictions[0].lower_bound, *(prediction.disagreement for prediction in predictions)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", type=Path, help="graph files, for further rows")
    parser.add_argument("--only", action="store_true", help="leave out the built-in networks")
    options = parser.parse_args()
    files = {file.stem: {"file": str(file.resolve())} for file in options.graphs}
    networks = files if options.only else NETWORKS | files
    titles = ("bound", *TUNED, *RULED, "equal settling")
    print(f"{'graph':<16}{'mix':<9}" + "".join(f"{title:>18}" for title in titles))
    with ProcessPoolExecutor() as pool:
        rows = {(name, mix): pool.submit(row, networks[name], mix) for name in networks for mix in MIXES}
        for (name, mix), figures in rows.items():
            print(f"{name:<16}{mix:<9}" + "".join(f"{one:>18.4g}" for one in figures.result()), flush=True)


if __name__ == "__main__":
    main()
