// The states and the spread over time, drawn by Plotly. It reads markup in text, so it is given no name.

import {
  MOST_COLOURED, agentColour, byId, element, extent, number, setChildren, setLegend, setText, showTip, themed, whole,
} from "./helpers.js";

const MARGIN = { l: 54, r: 14, t: 8, b: 28 };

/** One plot, under marks for the events and a cursor, which move without drawing it again. */
class Chart {
  #along = () => NaN;
  #listening = false;

  constructor(id, describe, seek) {
    [this.describe, this.seek] = [describe, seek];
    [this.plot, this.marks, this.cursor] = [element("div", "plot"), element("div"), element("i", "cursor")];
    [this.remark, this.tip] = [element("p", "muted"), Object.assign(element("div", "tip"), { hidden: true })];
    const overlay = element("div", "overlay");
    overlay.style.inset = [MARGIN.t, MARGIN.r, MARGIN.b, MARGIN.l].map((side) => `${side}px`).join(" ");
    overlay.append(this.marks, this.cursor);
    byId(id).append(this.plot, overlay, this.remark, this.tip);
  }

  draw(traces, time, up, marks, remark = "") {
    const scaled = time.logarithmic ? Math.log10 : (value) => value;
    const [first, last] = [scaled(time.first), scaled(time.last)];
    this.#along = (seconds) => (100 * (scaled(seconds) - first)) / (last - first);
    const axis = { fixedrange: true, gridcolor: themed("--grid"), zeroline: false, automargin: false, ticklabelstandoff: 5 };
    const across = time.logarithmic ? { type: "log", dtick: Math.ceil((last - first) / 6) } : { type: "linear", nticks: 7 };
    const layout = {
      width: this.plot.clientWidth,
      height: this.plot.clientHeight,
      margin: MARGIN,
      showlegend: false,
      dragmode: false,
      hovermode: "closest",
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: "system-ui, sans-serif", size: 12, color: themed("--muted") },
      xaxis: { ...axis, ...across, range: [first, last], ticksuffix: " s", exponentformat: "none" },
      yaxis: { ...axis, ...up },
    };
    const lines = traces.map((trace) => ({ type: "scatter", mode: "lines", hoverinfo: "none", ...trace }));
    Plotly.react(this.plot, lines, layout, { displayModeBar: false, doubleClick: false });
    const placed = marks.map(({ tone, seconds }) => [tone, this.#along(seconds).toFixed(2)]);
    setChildren(this.marks, placed.filter(([, left]) => left >= 0 && left <= 100), ([tone, left]) =>
      Object.assign(element("i", tone), { style: `left: ${left}%` }),
    );
    this.remark.textContent = remark;
    if (!this.#listening) this.#listen();
  }

  moveCursor(seconds) {
    const left = seconds === null ? NaN : Math.max(0, this.#along(seconds));
    this.cursor.hidden = Number.isNaN(left);
    this.cursor.style.left = `${left}%`;
  }

  #listen() {
    this.#listening = true;
    this.plot.on("plotly_hover", ({ points: [point] }) => {
      showTip(this.tip, this.describe(point), MARGIN.l + point.xaxis.d2p(point.x), MARGIN.t + point.yaxis.d2p(point.y));
    });
    this.plot.on("plotly_unhover", () => showTip(this.tip, null));
    this.plot.addEventListener("pointerleave", () => showTip(this.tip, null));
    this.plot.on("plotly_click", ({ points: [point] }) => this.seek(point.x));
  }
}

export class Charts {
  #highlighted = null;
  #offset = 0;
  #shown = null;

  constructor(run, changed, seek) {
    this.run = run;
    const at = (point) => `at ${number(point.x, 6)} s`;
    const agent = ({ data }) => (data.meta === undefined ? "Signals' mean" : `Agent "${run.network.names[data.meta]}"`);
    const state = (point) => number(point.y + this.#offset, this.#offset ? 15 : 6);
    this.states = new Chart("states-chart", (point) => [agent(point), `${state(point)} ${at(point)}`], seek);
    this.spread = new Chart("spread-chart", (point) => [run.network.judged, `${number(point.y)} ${at(point)}`], seek);
    byId("coordinate").addEventListener("change", changed);
    byId("span").addEventListener("change", () => {
      changed();
      this.draw();
    });
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(byId("states-chart"));
  }

  reset(network) {
    const coordinates = [0, 1, 2].slice(0, network.dimension);
    setChildren(byId("coordinate"), coordinates, (value) => Object.assign(element("option", "", `state [${value}]`), { value }));
    byId("coordinate").hidden = network.dimension === 1;
    for (const id of ["spread-name", "spread-title"]) setText(id, network.judged);
    this.#highlighted = null;
  }

  wishes() {
    return { coordinate: byId("coordinate").value || 0, close: byId("span").value === "close" ? 1 : null };
  }

  highlight(agent) {
    if (agent === this.#highlighted) return;
    const drawn = this.run.curves?.agents ?? [];
    const shows = drawn.includes(agent) || drawn.includes(this.#highlighted);
    this.#highlighted = agent;
    if (shows) this.draw();
  }

  moveCursor(round) {
    this.#shown = round;
    const seconds = round === null ? null : this.run.snapshot.round * this.run.network.step;
    for (const chart of [this.states, this.spread]) chart.moveCursor(seconds);
  }

  draw() {
    const { network, progress, curves } = this.run;
    if (!network || !byId("states-chart").clientWidth) return;
    const marks = progress.marks.map(({ tone, round }) => ({ tone, seconds: round * network.step }));
    if (curves) {
      const time = timeAxis(curves, network.step);
      this.#drawStates(time, marks);
      this.#drawSpread(time, marks);
    } else {
      for (const chart of [this.states, this.spread]) {
        chart.draw([], { first: 0, last: 1 }, { visible: false }, [], "No round is recorded.");
      }
      setLegend(byId("levels"), []);
    }
    this.moveCursor(this.#shown);
  }

  #drawStates(time, marks) {
    const { network, progress, curves } = this.run;
    const [low, high] = extent(...curves.states.slice(0, 2));
    const isFlat = high - low < progress.resolution;
    const level = Math.abs(low) < progress.resolution ? 0 : low;
    // Ticks of a dozen digits would not fit, as where the states are clocks.
    this.#offset = !isFlat && high > low && Math.abs(low) > 1e4 * (high - low) ? Number(low.toPrecision(12)) : 0;
    const shown = (value) => (isFlat && !Number.isNaN(value) ? level : value - this.#offset);
    const [least, greatest, ...agents] = curves.states.map((values) => values.map(shown));
    const [x, lightness] = [curves.times, themed("--lightness")];
    const sampled = agents.length < network.names.length;
    const edge = { x, hoverinfo: "skip", line: { width: 0 } };
    const band = [{ ...edge, y: least }, { ...edge, y: greatest, fill: "tonexty", fillcolor: themed("--band") }];
    const picking = curves.agents.includes(this.#highlighted);
    const lines = curves.agents.map((agent, at) => ({
      x,
      y: agents[at],
      meta: agent,
      opacity: picking && agent !== this.#highlighted ? 0.25 : 1,
      line: {
        color: network.names.length > MOST_COLOURED ? themed("--accent") : agentColour(agent, lightness),
        width: agent === this.#highlighted ? 2.5 : sampled ? 0.8 : 1.3,
      },
    }));
    const hasMean = curves.signalMean.length > 0;
    const mean = curves.signalMean.map((value) => value - this.#offset);
    if (hasMean) lines.push({ x, y: mean, line: { color: themed("--ink"), width: 1.6, dash: "dash" } });
    setLegend(byId("signal-mean"), hasMean ? [{ text: "signals' mean", colour: "var(--ink)", style: "dashed" }] : []);
    const remarks = [
      sampled && `${agents.length} of ${whole(network.names.length)}, over the range of all`,
      this.#offset && `minus ${this.#offset}`,
    ];
    setText("states-remark", remarks.filter(Boolean).join("; "));
    this.states.draw([...(sampled ? band : []), ...lines], time, { type: "linear", nticks: 6, tickformat: ".5~g" }, marks);
  }

  #drawSpread(time, marks) {
    const { progress, curves } = this.run;
    const levels = [
      { name: "tolerance", level: progress.tolerance, colour: "--good", dash: "dash", style: "dashed" },
      { name: "predicted floor", level: progress.floor, colour: "--ink", dash: "dot", style: "dotted" },
    ].filter(({ level }) => level > 0);
    // What only rounding has left is zero, so the curve leaves the chart there.
    const isResidue = (value) => value <= (progress.resolution ?? 0);
    const real = curves.spread.filter((value) => !isResidue(value));
    const [low, high] = extent(real, levels.map(({ level }) => level)).map(Math.log10);
    const range = low <= high ? [Math.floor(low - 0.01), Math.ceil(high + 0.01)] : [-1, 1];
    const spread = curves.spread.map((value) => (isResidue(value) ? 10 ** (range[0] - 9) : value));
    const traces = [
      { x: curves.times, y: spread, line: { color: themed("--accent"), width: 1.4 } },
      ...levels.map(({ level, colour, dash }) => ({
        x: [time.first, time.last],
        y: [level, level],
        hoverinfo: "skip",
        line: { color: themed(colour), width: 1.5, dash },
      })),
    ];
    const apart = Math.ceil((range[1] - range[0]) / 5);
    const tickvals = [0, 1, 2, 3, 4, 5].map((at) => 10 ** (apart * (Math.ceil(range[0] / apart) + at)));
    const up = { type: "log", range, tickvals, ticktext: tickvals.map((value) => number(value)) };
    const nothing = !real.some(Number.isFinite);
    this.spread.draw(traces, time, up, marks, nothing ? `The ${this.run.network.judged.toLowerCase()} is zero throughout.` : "");
    setLegend(byId("levels"), [
      ...levels.map(({ name, level, colour, style }) => ({ text: `${name} ${number(level, 3)}`, colour: `var(${colour})`, style })),
      ...(progress.floor ? [] : [{ text: progress.floorPending ? "predicting the floor…" : "no predicted floor" }]),
    ]);
  }
}

function timeAxis({ times, briefTransient }, step) {
  const span = byId("span").value;
  const logarithmic = times.length > 2 && (span === "log" || (span === "auto" && briefTransient));
  const first = logarithmic ? times[times[0] ? 0 : 1] : times[0];
  return { logarithmic, first, last: Math.max(times.at(-1), first + step) };
}
