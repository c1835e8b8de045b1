"""This figure shows a calibration's fit beside what it was fitted to."""

from matplotlib.figure import Figure

from minergy.analysis.calibration.findings import Findings
from minergy.analysis.calibration.links import LinkEvidence
from minergy.outputs.report import canvas
from minergy.outputs.report.link_fit import draw_link_fit
from minergy.outputs.report.sensor_fit import draw_sensor_fit


@canvas.styled()
def draw(found: Findings) -> Figure:
    figure = canvas.new_figure(6.4)
    panels = figure.subplot_mosaic([["top", "top"], ["left", "right"]])
    if isinstance(found.evidence, LinkEvidence):
        draw_link_fit(found, found.evidence, *panels.values())
    else:
        draw_sensor_fit(found.evidence, *panels.values())
    return figure
