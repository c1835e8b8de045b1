import math

import minergy


class Thermometer(minergy.Plant):
    def start(self):
        self.round = -1

    def signal(self):
        self.round += 1
        return None if self.round == 1 else 20 + math.sin(self.round / 7)
