"""This table words each warning of a run, a prediction, a tuning or a comparison."""

from string import Formatter
from typing import Any

from minergy.common.cautions import Caution
from minergy.common.phrases import in_words, listing, number

WARNINGS = {
    # Before a run
    "file in doubt": "{note}",
    "unstable": "the scenario is predicted "
    "unstable{sense:? in %s}{rate:?, growing at %.3g per second}"
    "{limited:?, so its agents will chatter at their speed limit}; likely cause: {cause}",
    "maybe unstable": "the scenario may be unstable, by a theory that leaves out {left_out}"
    "{limited:?, and its agents would then chatter at their speed limit}; likely cause: {cause}",
    "step chosen": "time.step was chosen as {step:g} s, not the usual {usual:g} s. The size of {keys:and} "
    "is per sample, so that gives it {factor:#3} times the intensity; set time.step to your sampling "
    "period, or give an intensity in place of std",
    "delay stretched": "the step of {step:g} s rounds a delay of {asked:#3} s up to {played:#3} "
    "s{links:?, and stretches those of %s links in all}; set time.step = {asked:#3} or less, or leave so "
    "short a delay out",
    "moving log": "noise.{role}: the recorded readings move, and their motion is played back as noise; "
    "record the sensor at rest, or let `minergy calibrate LOG` tell the noise from the motion",
    "small weights": "{law} divides by weights that shrink while messages are missing, so link noise or "
    "quantisation can throw a state far outside the initial range; on such links use minimum-energy or "
    "metropolis",
    "messages grow": "in a run this long, link errors add up around the network's cycles, and the messages "
    "of {law} grow to about {grown:#2} where the states and the noise are of size {natural:#2}. The agents "
    "jump when such a link is given up; protocol.leak = 0.01 bounds the growth, but leaves them slightly "
    "apart",
    "timeout too short": "protocol.forget = {seconds:g} s is shorter than some gaps that the loss will "
    "leave. {law} then gives up living links, and the agents never quite agree; raise it, or leave it to "
    "the rule",
    "timeout too long": "the run ends before {law} gives up its dead links, after protocol.forget = "
    "{seconds:g} s, so its value is not yet the average of the agents that remain; lengthen the run, or set "
    "protocol.forget",
    "trace by round": "links.trace moves on by an entry in every round, whether or not a message is sent. If "
    "{law} speaks only in every so many rounds, a link meets only those entries, and may lose far more or "
    "less than the trace does; links.loss and links.delay have no such pattern",
    "channel overloaded": "at a step of {step:g} s the radio's frames need {load:#3} times the time that "
    "{limit} allows{at_worst:?, if all agents speak and are in range}, so some are lost or wait; "
    "time.step = {fitting:g} has room for all",
    "messages replaced": "a message of {law} that waits for its turn is replaced by any newer one, and then "
    "counts neither as sent nor as lost; a law that needs every message to arrive goes wrong",
    "csma by neighbourhood": "CSMA is played in each listener's own neighbourhood here, so a sender does not "
    "wait for agents that only it can hear. On a busy channel that delivers too much",
    "not traced": "{law} cannot be compiled, so it is simulated in Python: {reason}",
    "true state shared": "the scenario's agents send their true states, which no device knows; set "
    'noise.share = "measurement", and predict and tune with that',
    "single unchecked": "single precision was not checked, which needs the compiled engine; a law whose "
    "sums grow, or states far from zero, can lose all their digits",
    "single drifts": "after about {seconds:#} s, single precision has moved a state by more than {bound:#2}; "
    "for a longer run, leave out --single, keep the states near zero, or choose a law whose sums do not grow",
    "leader limited": "the leader's speed limit holds it to {speed:#}, and not {asked:#}",
    "leader too fast": "the leader's route goes at {speed:#}, which is above the speed limit of "
    "{agents:list}; slow it down, or they fall behind",
    "formation out of range": "links.range is too short for the formation, whose shape leaves {groups}",
    "rule ignores range": "{law} takes its parameters from the whole network, in range or not, so it may be "
    "far slower than its rate",
    "sharp turn": "a unicycle may turn by {radians:#3} radians in a round, and then does not go where its "
    "law asks; shorten time.step, or lower plant.max_turn_rate",
    "limits spoil tuning": "these gains ask for more than the vehicles' limits give, and the scenario's "
    "own run then ends far from agreement; name the keys and their ranges with --search, which "
    "counts the limits",
    "cannot agree": "the network cannot agree: it has {groups}",
    "one agent judged": "convergence.ignore leaves one agent to judge, so the spread is 0 whatever the "
    "others do",
    "not strongly connected": "{law} finds the average only if every agent can reach every other, and here "
    "some cannot",
    "walks away": "{law} moves away from the signals' mean {cause}, and nothing holds it back"
    "{other:?; %s keeps it}{none:?; on two-way links, filtered-admm would keep it}",
    "ignored signals": "the signals of {agents:list} are left out of the target, as convergence.ignore asks, "
    "but {law} still averages them in",
    "no keys": "without keys, anyone who can reach this network can join, read and inject",
    "keys in memory": "this run's keys exist only in memory, so it cannot be resumed if this process is lost",
    # During a run; the first four have the names of their events
    "lost": 'agent "{agent}" was lost: {reason}',
    "stalled": 'agent "{agent}" stalled in round {round:,}, and missed the next {rounds:,}',
    "halted": 'agent "{agent}" was commanded zero: {reason}',
    "misread": 'agent "{agent}" had a bad reading in round {round:,}: {reason}',
    "no readings": "no good reading has come from {agents:list} since round {round:,}, so the signals' mean "
    "is out of date",
    "from agent": 'agent "{agent}" {text}',
    "links do not connect": 'agent "{agent}" cannot join while some of its links do not connect; check '
    "firewalls, --bind and --advertise",
    "worker lost": "{reason}, and with it the agents {agents:list}",
    "another run": "an agent of another run calls here; that run may need `coordinate --resume`",
    "resumed with damage": "when the run was resumed, {damage}",
    "shared start": "the robots {agents:list} report the same starting position, so their poses are not in "
    "one frame, and nothing that this run says of positions holds; give each its plant.origin",
    # At its end
    "ended split": "the network ended split into {groups}",
    "nothing sent": "the law sent no message at all; see that its send returns one",
    "device busy": 'agent "{agent}" was still {stage} its device when the run was closed',
    "stop unanswered": 'agent "{agent}" did not answer the order to stop, and may play on; end its node',
    "agent overran": 'agent "{agent}" could not hold a step of {step:g} s: it played {played:,} of '
    "{rounds:,} rounds, and overran {overruns:,}; its device or its machine is too slow, so lengthen "
    "time.step",
    "machine overran": "the machine could not hold a step of {step:g} s: {share:.1%} of the agents' rounds "
    "overran; lengthen time.step or run fewer agents on it",
    "late over TCP": "{share:.0%} of the measurements came too late for their round, or never. If the "
    'network loses packets, this run has measured how TCP backs off: set transport = "udp". If it is only '
    "slow, lengthen time.step",
    "control filled the link": "{harmed:.0%} of the measurements were lost or late on a link that seems "
    "full, and {share:.0%} of the run's traffic was Minergy's own control and recording. Raise "
    "faults.timeout and time.step, or give the coordinator a link of its own",
    "late return": 'agent "{agent}" missed {rounds:,} rounds in which the script has it up: its device was '
    "slow to stop or start, or no coordinator was there to start it",
    # Of a replay
    "programs played": "users' programs played {agents:list}; the replay follows the run only if they "
    "started and moved as the scenario says",
    "replay unchecked": "the replay cannot check itself in the rounds that the run's {file} lacks",
    "replay differs": "{difference}",
    # Of a tuning
    "end of range": "the best value found for {keys:and} is at an end of its range, so a better one may lie "
    "beyond",
    "no margin": "the result has no margin: a change of {least:.0%} in a parameter makes it unstable; ask "
    "for a lower rate, or shorten time.step",
    # Of a comparison
    "not tunable": "{law} cannot be tuned, and runs as it is",
    "of variant": "{variant}: {caution:words}",
    "not steady": "{variant}: the runs are too short for a steady disagreement, so its figure holds some of "
    "the transient; lengthen time.duration",
    "diverges later": "some runs diverge if they go on for {seconds:g} s, and the disagreement omits them",
    "interrupted": "it was interrupted after {done:,} of {runs:,} runs",
    "tuning note": "{note}",
    "length capped": "the default length stops at {seconds:g} s; set time.duration for longer runs",
    "steps differ": "variants with different steps cannot share their noise",
    "sized per sample": "the size of {keys:and} is per sample, so a shorter step has less of it; give an "
    "intensity",
}


class _Phrases(Formatter):
    """This adds the formats `#` with digits for a number, `list`, `and`, `words`, and `?` for a clause."""

    def format_field(self, value: Any, format_spec: str) -> str:
        kind, rest = format_spec[:1], format_spec[1:]
        if kind == "?":
            return "" if not value else rest % value if "%" in rest else rest
        if kind == "#":
            return number(value, int(rest)) if rest else number(value)
        joined: Any = {"list": listing, "and": in_words, "words": words}.get(format_spec)
        return joined(value) if joined else format(value, format_spec)


def words(caution: Caution) -> str:
    return _Phrases().format(WARNINGS[caution.code], **caution.facts)
