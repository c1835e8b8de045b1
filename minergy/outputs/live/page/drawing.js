// The network as SVG. All that looks alike is one path: a chart library's element for each link is too slow.

import { MOST_COLOURED, agentColour, clamp, extent, number } from "./helpers.js";
import { agentCondition, classOf, linkCondition } from "./readings.js";

const MOST_LABELS = 50;
const MOST_ARROWS = 400;
const LONGEST_LABEL = 16;

export const LINK_LOOKS = {
  idle: { colour: "var(--line)", style: "solid" },
  unknown: { colour: "var(--plain)", style: "dotted", dashes: "1 5" },
  cut: { colour: "var(--link)", style: "dashed", dashes: "5 7" },
  silent: { colour: "var(--bad)", style: "dashed", dashes: "5 7" },
};

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const stroke = (d, colour, width, more = {}) => shape("path", { d, style: `stroke: ${colour}`, "stroke-width": width, ...more });
const colourOf = (agent, count) => (count > MOST_COLOURED ? "var(--ink)" : agentColour(agent, "var(--lightness)"));
const point = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const dot = (x, y) => `M${point(x, y)}h0`;
const line = ([x, y, toX, toY]) => `M${point(x, y)}L${point(toX, toY)}`;
const cross = (x, y, arm) => line([x - arm, y - arm, x + arm, y + arm]) + line([x - arm, y + arm, x + arm, y - arm]);

/** Where everything is, in pixels. Where two agents hear each other, a link is the half at its receiver. */
export function place({ network, snapshot, curves }, placing, width, height) {
  const count = network.names.length;
  const moving = placing !== "graph" && Boolean(curves);
  const source = moving ? snapshot.places : network.layout;
  const [across, up] = [source.subarray(0, count), source.subarray(count)];
  const [[left, right], [bottom, top]] =
    moving && placing === "moving"
      ? [extent(curves.bounds.subarray(0, 2), across), extent(curves.bounds.subarray(2), up)]
      : [extent(across), extent(up)];
  const [side, above] = count <= MOST_LABELS ? [34, 28] : [10, 14];
  const fit = Math.min((width - 2 * side) / (right - left), (height - 2 * above) / (top - bottom));
  const scale = Number.isFinite(fit) ? fit : 1;
  const toX = (value) => width / 2 + scale * (value - (left + right) / 2);
  const toY = (value) => height / 2 - scale * (value - (bottom + top) / 2);
  const [x, y] = [across.map(toX), up.map(toY)];
  const { senders, receivers } = snapshot.links;
  const pairs = new Set(senders.map((sender, link) => sender * count + receivers[link]));
  const mutual = Array.from(senders, (sender, link) => pairs.has(receivers[link] * count + sender));
  const segments = Array.from(senders, (sender, link) => {
    const [receiver, share] = [receivers[link], mutual[link] ? 0.5 : 0];
    const from = (axis) => axis[sender] + share * (axis[receiver] - axis[sender]);
    return [from(x), from(y), x[receiver], y[receiver]];
  });
  const trails = moving && placing === "moving" ? trailsUpTo(curves, snapshot.round, toX, toY) : [];
  const radius = clamp(40 / Math.sqrt(count), 1, 7);
  return { x, y, segments, mutual, trails, width, height, radius, scale: moving ? scale : null };
}

/** The way that each agent with a curve has come. */
function trailsUpTo({ agents, trailRounds, trails }, round, toX, toY) {
  const passed = [...trailRounds.filter((then) => then <= round).keys()];
  return agents.map((agent, column) => {
    const at = (row, coordinate) => trails[(2 * row + coordinate) * agents.length + column];
    return { agent, points: passed.map((row) => [toX(at(row, 0)), toY(at(row, 1))]) };
  });
}

export function shapes(run, placed, measure) {
  return [...trails(placed), ...links(run, placed, measure), ...agents(run, placed), ...labels(run, placed), ...ruler(placed)];
}

export function halo({ x, y, segments, radius }, { agent, link }) {
  const [d, width] = link === undefined ? [dot(x[agent], y[agent]), 2 * radius + 12] : [line(segments[link]), 9];
  return stroke(d.includes("NaN") ? "" : d, "var(--accent)", width, { opacity: 0.35 });
}

function trails({ x, y, trails }) {
  return trails.map(({ agent, points }) => {
    const known = [...points, [x[agent], y[agent]]].filter(([across, up]) => !Number.isNaN(across + up));
    const d = known.map((one, at) => `${at ? "L" : "M"}${point(...one)}`).join("");
    return stroke(d, colourOf(agent, x.length), 1, { opacity: 0.45, "data-trail": agent });
  });
}

function links(run, { segments, mutual }, measure) {
  const paths = new Map(["idle", "unknown", 0, 1, 2, 3, 4, 5, "cut", "silent"].map((look) => [look, []]));
  segments.forEach((segment, link) => {
    if (segment.some(Number.isNaN)) return;
    const condition = linkCondition(run, link);
    const path = paths.get(condition === "working" ? (classOf(run, measure, link) ?? "unknown") : condition);
    path.push(line(segment));
    if (!mutual[link] && segments.length <= MOST_ARROWS) path.push(arrowhead(segment));
  });
  const width = clamp(24 / Math.sqrt(1 + segments.length), 0.5, 3);
  return [...paths].map(([look, parts]) => {
    const { colour, dashes = "none" } = LINK_LOOKS[look] ?? { colour: `var(--${measure}-${look})` };
    const broken = look === "cut" || look === "silent";
    const drawn = stroke(parts.join(""), colour, broken ? Math.max(width, 2) : width, { "stroke-dasharray": dashes });
    drawn.dataset.links = look;
    return drawn;
  });
}

function arrowhead([x, y, toX, toY]) {
  const [tipX, tipY, heading] = [x + 0.7 * (toX - x), y + 0.7 * (toY - y), Math.atan2(toY - y, toX - x)];
  const barb = (turn) => line([tipX, tipY, tipX - 8 * Math.cos(heading + turn), tipY - 8 * Math.sin(heading + turn)]);
  return barb(0.45) + barb(-0.45);
}

function agents(run, { x, y, radius }) {
  const dots = new Map();
  const [crosses, rings] = [[], []];
  const add = (colour, d) => (dots.get(colour) ?? dots.set(colour, []).get(colour)).push(d);
  x.forEach((_, agent) => {
    if (Number.isNaN(x[agent] + y[agent])) return;
    const [condition, here] = [agentCondition(run, agent), dot(x[agent], y[agent])];
    if (condition === "halted") rings.push(here);
    if (condition === "awaited") add("var(--line)", here);
    else if (condition !== "up" && condition !== "halted") crosses.push(cross(x[agent], y[agent], Math.max(4, radius - 1)));
    else add(colourOf(agent, x.length), here);
  });
  return [
    stroke(rings.join(""), "var(--bad)", 2 * radius + 8),
    ...(radius > 3 ? [stroke([...dots.values()].flat().join(""), "var(--card)", 2 * radius + 3)] : []),
    ...[...dots].map(([colour, parts]) => stroke(parts.join(""), colour, 2 * radius)),
    stroke(crosses.join(""), "var(--card)", 7),
    stroke(crosses.join(""), "var(--bad)", 3, { "data-agents": "down" }),
  ];
}

/** A name gives way to one that is already there, which counts the others where agents meet. */
function labels({ network: { names } }, { x, y, radius, width }) {
  const taken = [];
  (names.length > MOST_LABELS ? [] : names).forEach((name, agent) => {
    const letters = [...name];
    const text = letters.length > LONGEST_LABEL ? `${letters.slice(0, 8).join("")}…${letters.slice(-7).join("")}` : name;
    const half = 3.6 * Math.min(letters.length, LONGEST_LABEL);
    const box = { x: clamp(x[agent], half, width - half), y: y[agent] - radius - 5, half, text, agent, beneath: 0 };
    const first = taken.find((other) => Math.abs(other.x - box.x) < other.half + half && Math.abs(other.y - box.y) < 12);
    if (first) first.beneath += Math.hypot(x[first.agent] - x[agent], y[first.agent] - y[agent]) < radius;
    else if (!Number.isNaN(box.x + box.y)) taken.push(box);
  });
  return taken.map(({ x, y, text, beneath }) => shape("text", { x, y }, beneath ? `${text} and ${beneath} more` : text));
}

function ruler({ scale, height }) {
  if (!scale) return [];
  const power = 10 ** Math.floor(Math.log10(70 / scale));
  const length = power * [5, 2, 1].find((factor) => factor * power * scale <= 70.001);
  if (!length) return [];
  const end = 4 + length * scale;
  return [
    stroke(line([4, height - 6, end, height - 6]), "var(--muted)", 1.5),
    shape("text", { class: "ruler", x: end + 5, y: height - 2 }, number(length)),
  ];
}
