"""A plug-in that opts in is compiled to the same results, or is told what stopped that."""

import itertools
import shutil
import textwrap
from pathlib import Path

import pytest

import minergy
from tests.rigs.engines import assert_same_result, needs_compiler, on_both_engines
from tests.rigs.random_scenarios import random_tables
from tests.support import NOISE, assert_same_trace, cli, ring, write_scenario

pytestmark = needs_compiler
_modules = itertools.count()


@pytest.mark.parametrize("law", ["Saturated", "Momentum", "ByListener", "Arithmetic"])
def test_it_equals_the_plug_in_in_python(law):
    for seed in range(4, 50, 6):  # their networks are undirected
        tables = random_tables(seed)
        tables["protocol"] = {"name": f"tests.tracer.laws:{law}", **({"max_speed": 2} if seed % 4 else {})}
        if law == "Saturated":
            tables["protocol"]["shape"] = "tanh" if seed < 30 else "clip"
            tables["override"].append({"agent": "1", "protocol": {"speed": 2, "trust": 0.5}})
        assert_same_result(*on_both_engines(minergy.simulate, minergy.Scenario(**tables)))


def test_its_agents_restart_as_the_kernel_has_it(here):
    shutil.copy(Path(__file__).with_name("laws.py"), here / "traced_laws.py")
    events = [{"at": 2, "kill": ["1"]}, {"at": 4, "restart": ["1"]}]
    tables = ring(3, 70, protocol={"name": "traced_laws:Momentum"}, noise=NOISE, events=events)
    scenario = minergy.Scenario(**tables, links={"loss": 0.2})
    run = minergy.run(scenario)
    for other in (minergy.simulate(scenario), minergy.replay(run.folder)):
        assert other.summary["engine"] == "compiled"
        assert_same_trace(run, other)


def plug_in(folder, body, start="pass", head="traceable = True"):
    """The first line of `body` is line 10."""
    name = f"untraced{next(_modules)}"
    top = "import math, random\nimport numpy as np\nimport minergy\nSEEN = []\n"
    lines = f"class Law(minergy.Protocol):\n  {head}\n  def start(self):\n    {start}\n"
    lines += "  def step(self, own, heard):\n"
    (folder / f"{name}.py").write_text(top + lines + textwrap.indent(body, "    ") + "\n    return -own\n")
    return write_scenario(folder, ring(3, 20, protocol={"name": f"{name}:Law"})), name


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("if own > 0: own = 1", "a branch depends on a value"),
        ("own = max(own, 0)", "a branch depends on a value"),
        ("own = math.tanh(own)", "use numpy's functions"),
        ("own = np.median([own, 1, 2])", "plain number or array"),
        ("own = sum(heard.values())", "one by one"),
        ("own = own / (1 + len(heard))", "one by one"),
        ("own = own / len(self.agent.weights)", "counts or picks links"),
        ("own = own * self.agent.weights[0]", "counts or picks links"),
        ("own = own * self.agent.weights.max()", ".max has no form in C"),
        ("own = own + self.agent.random.normal()", "agent.random has no form"),
        ("own = own * (self.agent.name == '0')", "agent.name has no form"),
        ("own = self.agent.weights @ self.agent.weights", "agent.total"),
        ("own = np.sinh(own / 100)", "sinh has no form"),
        ("own = divmod(own, 2)[1]", "unsupported operand"),
        ("own = 1.0 * ~(own > 0)", "truth values"),
        ("own = (np.ones(2) * own).sum()", "a ndarray"),
        ("a = 1.0 * self.agent.weights; a *= 2", "in place"),
        ("try: own = float(own)\nexcept Exception: own = 0", "plain number"),
    ],
)
def test_it_is_told_which_line_stopped_it(here, line, reason):
    file, name = plug_in(here, line)
    with pytest.warns(RuntimeWarning, match="cannot be compiled") as heard:
        assert minergy.simulate(minergy.load(file)).summary["engine"] == "numpy"
    (told,) = (str(one.message) for one in heard if one.category is RuntimeWarning)
    assert f"{name}.py, line 10, `{line.splitlines()[0]}`: " in told and reason in told


@pytest.mark.parametrize(
    ("body", "start", "head", "reason"),
    [
        ("self.past.append(own)", "self.past = []", "", "self.past holds a list"),
        ("self.seen['n'] += 1", "self.seen = {'n': 0}", "", "self.seen changes"),
        (
            "own = own if self.last is None else self.last; self.last = own",
            "self.last = None",
            "",
            "self.last",
        ),
        ("own = own * getattr(self, 'k', 1); self.k = 2", "pass", "", "self.k changes"),
        ("self.k += 1", "self.k = 0", "memory = ('estimate',)", "`memory` must name it"),
        ("self.k += 1", "self.k = 0", "__slots__ = ('k',)", "__slots__"),
        ("own = own * random.random()", "pass", "", "something else each time"),
        ("SEEN.append(1); own = own * (len(SEEN) > 99)", "pass", "", "SEEN changes"),
        ("self.past.append(1)", "pass", "past = []", "past changes"),
        ("own = own * next(self.gains, 0)", "pass", "gains = iter([1] * 40)", "gains changes"),
        ("own = own * ((own > 0) is True)", "pass", "", "line 10: `isinstance`, `type` and `is`"),
        ("own = own * isinstance(own, float)", "pass", "", "line 10: `isinstance`"),
        ("pass", "pass", "whole_vectors = True", "whole_vectors"),
        ("pass", "pass", "send = lambda self, shared: None", "in every round"),
    ],
)
def test_what_it_keeps_out_of_sight_is_not_taken_for_a_constant(here, body, start, head, reason):
    file, _ = plug_in(here, body, start, f"traceable = True; {head}")
    with pytest.warns(RuntimeWarning, match=f"cannot be compiled.*{reason}"):
        assert minergy.simulate(minergy.load(file)).summary["engine"] == "numpy"


def test_one_that_the_tracer_misreads_is_found_out_even_if_its_kernel_is_cached(here, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(here / "cache"))
    for factor, engine in [("np.float32(0.1)", "numpy"), ("0.1", "compiled"), ("np.float32(0.1)", "numpy")]:
        file, _ = plug_in(here, f"own = own * {factor}")
        done = cli("simulate", file, "--no-plot", "--json")
        assert f'"engine": "{engine}"' in done.stdout
        assert done.stderr.count("other results compiled") == (engine == "numpy")
    assert "other results compiled" in cli("generate", file, "--out", "c", status=2).stderr


def test_whole_numbers_for_what_is_missing_do_not_cut_off_the_measurements(here):
    file, _ = plug_in(here, "own -= heard.by_link(0 * self.agent.neighbour_degrees)[0].sum() / 2")
    assert_same_result(*on_both_engines(minergy.simulate, minergy.load(file)))


def test_one_that_does_not_opt_in_never_sees_a_symbol(here):
    file, _ = plug_in(here, "assert isinstance(own, float)", head="pass")
    done = cli("simulate", file, "--no-plot", "--set", "time.duration=3000", "--json")
    assert '"engine": "numpy"' in done.stdout and done.stderr.count("traceable = True") == 1
