"""Redraw the paper's two figures, and print the stationary disagreement of both laws under each noise."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import minergy

LAWS = {"laplacian": "Laplacian consensus", "minimum-energy": "Minimum-energy consensus"}
NOISES = (["process"], ["process", "link"], ["process", "link", "sensor"])
WHITE = {"kind": "gaussian", "intensity": 1.0}


def variant(paper, law, noises):
    return paper.set({"protocol.name": law, "noise": dict.fromkeys(noises, WHITE)})


def print_table(paper):
    print(f"{'stationary disagreement':<25}{'continuous time':>28}{f'step {paper.step:g} s':>28}")
    print(f"{'noise':<25}" + 2 * f"{'Laplacian':>12}{'minimum-energy':>16}" + "   lower")
    for noises in NOISES:
        predicted = {law: minergy.predict(variant(paper, law, noises)) for law in LAWS}
        lower = min(LAWS, key=lambda law: predicted[law].continuous.disagreement)
        row = f"{', '.join(noises):<25}"
        for first, second in ([one.continuous for one in predicted.values()], predicted.values()):
            row += f"{first.disagreement:>12.4g}{second.disagreement:>16.4g}"
        print(f"{row}   {lower}")
    rates = " and ".join(f"{one.continuous.rate:.3g}" for one in predicted.values())
    print(f"The two decay at {rates} per second; `minergy compare --rate R` gives them one rate.")


def draw(paper):
    """A figure for each law. Under one noise, both get the same draws and the same scale."""
    figures = {law: Figure(figsize=(12, 3.8), layout="constrained") for law in LAWS}
    for column, noises in enumerate(NOISES, 1):
        results = {law: minergy.simulate(variant(paper, law, noises)) for law in LAWS}
        low = min(result.states.min() for result in results.values()) - 1
        high = max(result.states.max() for result in results.values()) + 1
        for law, result in results.items():
            axes = figures[law].add_subplot(1, len(NOISES), column)
            axes.plot(result.times, result.states[:, :, 0], linewidth=0.4)
            # The Laplacian's transient lasts a few steps, which a linear axis would hide.
            axes.set_xscale("symlog", linthresh=10 * paper.step, linscale=0.5)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set_xlim(0, result.times[-1])
            axes.set(xlabel="time (s, logarithmic)", ylabel="state", ylim=(low, high))
            axes.set_title(f"noise: {', '.join(noises)}")
    for law, figure in figures.items():
        figure.suptitle(f"{LAWS[law]}: the states of {len(paper.names)} agents")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/paper"), help="the figures' folder")
    parser.add_argument("--duration", type=float, default=5.0, help="seconds that the figures show")
    options = parser.parse_args()
    paper = minergy.load(Path(__file__).with_suffix(".toml"), {"time.duration": options.duration})
    print_table(paper)
    options.out.mkdir(parents=True, exist_ok=True)
    for number, (law, figure) in enumerate(draw(paper).items(), 1):
        file = options.out / f"figure-{number}-{law}.png"
        figure.savefig(file, dpi=130)
        print(f"wrote {file}")


if __name__ == "__main__":
    main()
