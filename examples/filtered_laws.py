"""Print each law's stationary disagreement at a decay rate of 1 per second, beside the lower bound."""

import argparse
from pathlib import Path

import minergy

NETWORKS = {
    "karate": {"graph": "karate"},
    "ring of 20": {"graph": "ring", "agents": 20},
    "complete, 20": {"graph": "complete", "agents": 20},
}
MIXES = ("sensor", "link", "process")  # that noise has intensity 1, and the others 0.01
TUNED, RULED = ("laplacian", "minimum-energy"), ("filtered-degroot", "filtered-admm")


def row(base, network, mix):
    noise = {f"noise.{role}.intensity": 1.0 if role == mix else 0.01 for role in MIXES}
    scenario = base.set({"network": network, **noise})
    variants = [minergy.tune(scenario.set({"protocol": {"name": law}}), rate=1) for law in TUNED]
    variants += [scenario.set({"protocol.name": law}) for law in RULED]
    predictions = [minergy.predict(variant) for variant in variants]
    return [predictions[0].lower_bound, *(prediction.disagreement for prediction in predictions)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", type=Path, help="graph files, for further rows")
    parser.add_argument("--only", action="store_true", help="leave out the built-in networks")
    options = parser.parse_args()
    files = {file.stem: {"file": str(file.resolve())} for file in options.graphs}
    base = minergy.load(Path(__file__).with_suffix(".toml"))
    print(f"{'graph':<16}{'mix':<9}" + "".join(f"{title:>18}" for title in ("bound", *TUNED, *RULED)))
    for name, network in (files if options.only else NETWORKS | files).items():
        for mix in MIXES:
            figures = "".join(f"{figure:>18.4g}" for figure in row(base, network, mix))
            print(f"{name:<16}{mix:<9}{figures}", flush=True)


if __name__ == "__main__":
    main()
