"""An agent keeps the orders that it last received, and each tick replaces them whole."""

from dataclasses import dataclass, field

from minergy.transport.control_messages import Tick


@dataclass(frozen=True, slots=True)
class LastOrders:
    start: int | None = None
    """The round to play from; None while this agent must not play."""
    stop: bool = False
    epoch: float | None = None
    """The run's clock at round 0."""
    horizon: int = 0
    """In lock-step, the first round that may not be played yet."""
    hold: int = 0
    absent: dict[int, int] = field(default_factory=dict)
    """For some links, the first round in which their sender is to be waited for again."""
    intermittent: list[int] = field(default_factory=list)
    listeners: int = 0
    peers: int = 0

    def after(self, tick: Tick, position: int) -> "LastOrders":
        """Apply a tick. An order to stop is for good, and a new hold keeps the agent at `position`."""
        held_at = self.horizon if tick.hold == self.hold else min(self.horizon, position + 1)
        return LastOrders(
            start=tick.start,
            stop=self.stop or tick.order == "stop",
            epoch=tick.epoch,
            horizon=held_at if tick.hold else tick.horizon,
            hold=tick.hold or self.hold,
            absent=tick.absent,
            intermittent=tick.intermittent,
            listeners=tick.listeners,
            peers=tick.peers[0] if tick.peers else self.peers,
        )
