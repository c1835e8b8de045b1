"""Each mistake gets one message with the file, the key and the remedy."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import minergy
from tests.support import NOISE, cli, ring, write_scenario

RING = '[network]\ngraph = "ring"\nagents = 4\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[protocl]\nR = 1", 'protocl: unknown key; did you mean "protocol"?'),
        ("[time]\nsteps = 1", 'time.steps: unknown key; did you mean "step"?'),
        ("[protocol]\nr_link = 1", 'protocol.r_link: unknown key; did you mean "R_link"?'),
        (
            '[protocol]\nname = "laplace"',
            'protocol.name: "laplace" is neither built in nor "module:Class"; did you mean',
        ),
        ("[protocol]\nR = 0", "protocol.R: should be greater than 0, not 0"),
        ("[protocol]\nG = nan", "protocol.G: should be a finite number, not nan"),
        ("[time]\nstep = -0.1", "time.step: should be greater than 0"),
        ("[time]\nduration = inf", "time.duration: should be a finite number"),
        ('[time]\nstep = "0.1"', 'time.step: should be a number, not "0.1"'),
        ('[time]\nmode = "real-time"', 'time.mode: "real-time" is unknown; did you mean "realtime"?'),
        ("[time]\nstep = 1\nduration = 0.1", "time.duration: is shorter than one step"),
        ("[time]\nstep = 1e-9\nduration = 1e9", "rounds is above the limit of 1,000,000,000"),
        ("[initial]\nstate = [1, 2]", "initial.state: has 2 values for 4 agents"),
        ("[initial]\nstate = [1, 2, nan, 4]", "initial.state.2: should be a finite number"),
        ("[initial]\nstate = [[1], [2], [3], [4, 5]]", "initial.state: its vectors have lengths [1, 2]"),
        ("[initial]\nstate = { uniform = [1, 0] }", "initial.state.uniform: write the lower end first"),
        (
            "[initial]\nstate = { unifrom = [0, 1] }",
            'initial.state.unifrom: unknown key; did you mean "uniform"?',
        ),
        (
            "[initial]\nstate = { uniform = [0, 1], dimension = 1000000000 }",
            "initial.state.dimension: should be less",
        ),
        ('[initial]\nestimate = "measurment"', 'did you mean "measurement"?'),
        (
            "[initial]\nstate = [1, 2, 3, 4]\nestimate = [[0, 0], [0, 0], [0, 0], [0, 0]]",
            "has 2 coordinate(s) but",
        ),
        ('[initial]\nstate = { file = "absent.csv" }', "initial.state: "),
        (
            '[noise]\nlink = { kind = "gausian", std = 1 }',
            'noise.link: unknown kind "gausian"; did you mean "gaussian"?',
        ),
        ('[noise]\nlink = [{ kind = "gaussian" }]', "noise.link.0: give exactly one of std and intensity"),
        ('[noise]\nlink = { kind = "uniform" }', "noise.link.bound: is missing"),
        (
            '[noise]\nlink = { kind = "uniform", bond = 1 }',
            'noise.link.bond: unknown key; did you mean "bound"?',
        ),
        ("[noise]\nsensor = 0.5", "noise.sensor: a noise source is a table with a kind"),
        ("[noise]\nsensor = { kind = [1] }", "noise.sensor: a noise source is a table with a kind"),
        ("[links]\nloss = 10", "links.loss: should be less than or equal to 1, not 10"),
        ('[links]\ndelay = "latency"', 'no numeric attribute "latency"'),
        ("[links]\ndelay = 1e9\n[time]\nstep = 1\nduration = 1e9", "messages in flight is above the limit"),
        ('[[override]]\nagent = "9"', 'override.0.agent: there is no agent "9"'),
        ('[[override]]\nlink = ["0", "2"]', 'override.0.link: there is no link from "0" to "2"'),
        ('[[override]]\nlink = ["0", "1"]\nprotocol.R = 2', "override.0.protocol.R: belongs to an agent"),
        ("[[override]]\nprotocol.R = 2", "override.0: give exactly one of agent"),
        ('[[events]]\nat = 1\nkill = ["x"]', 'events.0.kill: there is no agent "x"'),
        ('[[events]]\nat = 1\nrestart = ["1"]', 'events.0.restart: "1" is up at 1 s; kill it'),
        ('[[events]]\nat = 1\npartition = [["0"], ["0", "1"]]', '"0" is in two groups'),
        ("[[events]]\nat = 1", "events.0: give one of kill"),
    ],
)
def test_the_message(tmp_path, text, message):
    (tmp_path / "lab.toml").write_text(RING + text)
    with pytest.raises(minergy.InputError) as caught:
        minergy.simulate(tmp_path / "lab.toml")
    assert str(caught.value).startswith(f"{tmp_path / 'lab.toml'}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format": 2}, "upgrade Minergy"), ({"network.agents": 10**9}, "above the limit")],
)
def test_a_change_is_checked_too(tmp_path, changes, message):
    with pytest.raises(minergy.InputError, match=message):
        minergy.load(write_scenario(tmp_path, ring(4, 10)), changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.toml"], "absent.toml"),
        (
            ["scenario.toml", "--set", "time.stp=1"],
            'scenario.toml: time.stp: unknown key; did you mean "step"?',
        ),
        (["scenario.toml", "--set", "seed"], "write KEY=VALUE"),
        (["scenario.toml", "--set", "network.agents=2001"], "processes on one machine is above the limit"),
        (["scenario.toml", "--out", "scenario.toml"], "name another folder"),
    ],
)
def test_the_command_says_it_once_and_starts_nothing(here, arguments, message):
    write_scenario(here, ring(4, 10))
    done = cli("run", *arguments, "--json", status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr
    assert [path.name for path in here.iterdir()] == ["scenario.toml"]


KEYS = [
    *("seed", "network", "network.agents", "initial", "initial.state", "initial.estimate"),
    *("formation.offsets", "time.mode", "protocol", "protocol.name", "protocol.R", "protocol.Xi"),
    *("plant", "plant.name", "noise.link", "noise.link.std", "noise.sensor.kind", "links"),
    *("links.loss", "links.burst", "links.delay", "links.jitter", "links.trace", "links.quantum"),
    *("override", "override.0.agent", "override.0.protocol", "events.0.at", "events.0.cut"),
    *("events.0.partition", "events.0.heal", "events.3.at", "record.every", "seed.x"),
]
values = st.recursive(
    st.booleans()
    | st.integers(-2, 5)
    | st.floats()
    | st.sampled_from(["", "0", "all", "a:b", "\0", 10**400]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["file", "kind", "name", "uniform", "delays"]), inner, max_size=2)
    ),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:tests")
@settings(max_examples=250)
@given(st.sampled_from(KEYS), values)
def test_any_value_at_any_key_runs_or_is_refused(key, value):
    scenario = minergy.Scenario(
        **ring(4, 3), noise=NOISE, override=[{"agent": 1}], events=[{"at": 0.1, "kill": [1]}]
    )
    try:
        summary = minergy.simulate(scenario.set({key: value})).summary
    except minergy.InputError:
        return
    assert summary["status"] in ("completed", "diverged")
