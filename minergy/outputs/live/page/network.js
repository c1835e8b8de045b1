// The network's card: the drawing, its legend, the list of what is amiss, and pointing at any of it.

import { LINK_LOOKS, halo, place, shapes } from "./drawing.js";
import { byId, clamp, element, setChildren, setLegend, setText, showTip, whole } from "./helpers.js";
import { SCALES, agentCondition, agentLines, linkCondition, linkLines, linkName, linksHeardBy } from "./readings.js";

const REACH = { mouse: 8, pen: 8, touch: 18 };
const MOST_TROUBLES = 6;

export class Network {
  /** An agent; with a sender, the link on which it hears that one. Links are not numbered alike in each round. */
  #chosen = null;
  #placed = null;
  #halo = null;

  constructor(run, highlight) {
    [this.run, this.highlight, this.svg] = [run, highlight, byId("network")];
    for (const id of ["placing", "measure"]) byId(id).addEventListener("change", () => this.draw());
    for (const kind of ["pointermove", "pointerdown"]) {
      this.svg.addEventListener(kind, (event) => this.#choose(this.#under(event)));
    }
    this.svg.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.#choose(null));
    this.svg.addEventListener("blur", () => this.#choose(null));
    this.svg.addEventListener("keydown", (event) => this.#press(event));
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(this.svg.parentElement);
  }

  reset(network) {
    this.#chosen = null;
    byId("placing").hidden = network.dimension === 1;
    byId("placing").value = network.dimension === 1 ? "graph" : "moving";
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.svg.parentElement;
    if (!this.run.snapshot || !width) return;
    const measure = byId("measure").value;
    this.#placed = place(this.run, byId("placing").value, width, height);
    this.svg.replaceChildren(...shapes(this.run, this.#placed, measure));
    this.#showLegend(measure);
    this.#showTroubles();
    this.#showChosen();
  }

  #showLegend(measure) {
    const { clocked, links, linksInUse, knowsLoss } = this.run.snapshot;
    const drawn = (look) => this.svg.querySelector(`[data-links="${look}"]`).getAttribute("d");
    const unknown = !knowsLoss ? "unknown" : measure === "loss" ? "nothing sent" : "nothing came";
    const words = { unknown, cut: "cut", silent: "silent" };
    setLegend(byId("scale"), [
      { text: `${measure === "loss" ? "loss" : clocked ? "latency" : "mean age"} up to` },
      ...SCALES[measure].words.map((text, at) => ({ text, colour: `var(--${measure}-${at})` })),
      ...Object.entries(words).filter(([look]) => drawn(look)).map(([look, text]) => ({ text, ...LINK_LOOKS[look] })),
      ...(links.sent.length < linksInUse ? [{ text: `${whole(links.sent.length)} links drawn, with the worst` }] : []),
    ]);
  }

  #showTroubles() {
    const { run } = this;
    const { senders, receivers } = run.snapshot.links;
    const troubles = [];
    run.network.names.forEach((name, agent) => {
      const condition = agentCondition(run, agent);
      const tone = condition === "awaited" ? "plain" : "bad";
      if (condition !== "up") troubles.push({ text: `agent "${name}" ${condition}`, tone, chosen: { agent } });
    });
    const broken = new Map();
    senders.forEach((sender, link) => {
      const [condition, agent] = [linkCondition(run, link), receivers[link]];
      if (condition !== "cut" && condition !== "silent") return;
      const pair = [condition, Math.min(sender, agent), Math.max(sender, agent)].join();
      const text = `link ${linkName(run, link, broken.has(pair) ? "–" : "→")} ${condition}`;
      broken.set(pair, { text, tone: condition === "cut" ? "link" : "bad", chosen: { agent, sender } });
    });
    for (const trouble of broken.values()) troubles.push(trouble);
    const more = troubles.splice(MOST_TROUBLES).length;
    if (more) troubles.push({ text: `and ${whole(more)} more` });
    if (!troubles.length) troubles.push({ text: "Point at an agent or a link, or use the arrow keys." });
    setChildren(byId("troubles"), troubles, ({ text, tone, chosen }) => {
      if (!chosen) return element("span", "muted", text);
      const button = element("button", tone, text);
      button.addEventListener("click", () => {
        this.svg.focus();
        this.#choose(chosen, true);
      });
      return button;
    });
  }

  #choose(chosen, aloud = false) {
    this.#chosen = chosen;
    const lines = this.#showChosen();
    this.highlight(chosen && chosen.sender === undefined ? chosen.agent : null);
    if (aloud) setText("announcement", lines?.join(". ") ?? "");
  }

  #chosenLink() {
    const { agent, sender } = this.#chosen;
    return linksHeardBy(this.run, agent).find((link) => this.run.snapshot.links.senders[link] === sender);
  }

  #showChosen() {
    this.#halo?.remove();
    if (!this.#chosen || !this.#placed) return showTip(byId("network-tip"), null);
    const [{ agent }, link, { x, y, segments }] = [this.#chosen, this.#chosenLink(), this.#placed];
    const lines = link === undefined ? agentLines(this.run, agent) : linkLines(this.run, link);
    const [fromX, fromY] = segments[link] ?? [x[agent], y[agent]];
    this.svg.prepend((this.#halo = halo(this.#placed, { agent, link })));
    const low = Math.max(fromY, y[agent]);
    showTip(byId("network-tip"), lines, (fromX + x[agent]) / 2, low < this.#placed.height / 2 ? low : Math.min(fromY, y[agent]));
    return lines;
  }

  /** The nearest agent within reach, or else the nearest link. */
  #under(event) {
    if (!this.#placed) return null;
    const { x, y, segments, radius } = this.#placed;
    const frame = this.svg.getBoundingClientRect();
    const [atX, atY, reach] = [event.clientX - frame.left, event.clientY - frame.top, REACH[event.pointerType] ?? 8];
    const agent = nearest(x, (_, at) => Math.hypot(x[at] - atX, y[at] - atY), radius + reach / 2);
    if (agent !== null) return { agent };
    const link = nearest(segments, (segment) => distanceTo(segment, atX, atY), reach);
    const { senders, receivers } = this.run.snapshot.links;
    return link === null ? null : { agent: receivers[link], sender: senders[link] };
  }

  #press(event) {
    const count = this.run.network.names.length;
    const [sideways, along] = [{ ArrowLeft: -1, ArrowRight: 1 }[event.key], { ArrowUp: -1, ArrowDown: 1 }[event.key]];
    if (event.key === "Escape") this.#choose(null);
    if (!sideways && !along) return;
    event.preventDefault();
    if (!this.#chosen) return this.#choose({ agent: sideways < 0 ? count - 1 : 0 }, true);
    const { agent, sender } = this.#chosen;
    if (sideways) return this.#choose({ agent: (agent + sideways + count) % count }, true);
    const senders = [undefined, ...linksHeardBy(this.run, agent).map((link) => this.run.snapshot.links.senders[link])];
    this.#choose({ agent, sender: senders.at((Math.max(0, senders.indexOf(sender)) + along) % senders.length) }, true);
  }
}

function nearest(items, distanceOf, reach) {
  let found = null;
  items.forEach((item, at) => {
    const distance = distanceOf(item, at);
    if (distance < reach) [found, reach] = [at, distance];
  });
  return found;
}

function distanceTo([x, y, toX, toY], atX, atY) {
  const [runX, runY] = [toX - x, toY - y];
  const share = clamp(((atX - x) * runX + (atY - y) * runY) / (runX ** 2 + runY ** 2), 0, 1);
  return Math.hypot(x + share * runX - atX, y + share * runY - atY);
}
