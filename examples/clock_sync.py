"""A plant of your own: a clock whose crystal runs fast or slow, and whose rate can be trimmed."""

import minergy


class Clock(minergy.Plant):
    """The state is the clock's lead over true time, in milliseconds; rates are milliseconds per second.

    For a real clock, read it in `sense`, trim it in `actuate`, and set `hardware = True`.
    """

    defaults = {"skew": 0.0, "most_trim": 0.5}  # noqa: RUF012 - the keys that [plant] may set

    def start(self):
        self.lead, self.trim = self.initial, 0.0

    def sense(self):
        return self.lead

    def actuate(self, control):
        most = self.parameters["most_trim"]
        self.trim = max(-most, min(most, control))
        self.lead += self.step * (self.parameters["skew"] + self.trim)

    def stop(self):
        """Leave the clock running at its own rate."""
        self.trim = 0.0
