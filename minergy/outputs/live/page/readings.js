// An agent's or a link's numbers in words, and the colour that a link gets from them.

import { duration, number, percent, whole } from "./helpers.js";

const AGENT_WORDS = {
  halted: "Commanded zero",
  awaited: "Has not joined yet",
  down: "Down",
  killed: "Killed by the script",
  lost: "Lost",
  left: "Has left",
};
const LINK_WORDS = { cut: "Cut by the script", silent: "Silent: nothing arrives", idle: "One of its ends is down" };

/** Each has the upper ends of its classes but the last, and a word for every class. */
export const SCALES = {
  loss: { limits: [0, 0.05, 0.1, 0.2, 0.5], words: ["0", "5", "10", "20", "50", "100%"] },
  latency: { limits: [0.001, 0.003, 0.01, 0.03, 0.1], words: ["1", "3", "10", "30", "100 ms", "more"] },
};

export const agentCondition = ({ network, snapshot }, agent) => network.agentConditions[snapshot.conditions[agent]];

export const linkCondition = ({ network, snapshot }, link) => network.linkConditions[snapshot.links.conditions[link]];

export const linkName = ({ network: { names }, snapshot: { links } }, link, way = "→") =>
  `"${names[links.senders[link]]}" ${way} "${names[links.receivers[link]]}"`;

/** Its class on a scale, or null where nothing was measured. */
export function classOf({ snapshot: { links } }, measure, link) {
  const value = measure === "loss" ? links.lost[link] / links.sent[link] : links.latency[link];
  return Number.isNaN(value) ? null : SCALES[measure].limits.filter((limit) => value > limit * 1.000001).length;
}

export function linksHeardBy({ snapshot: { links } }, agent) {
  return Array.from(links.receivers.keys()).filter((link) => links.receivers[link] === agent);
}

export function agentLines(run, agent) {
  const { network, snapshot, progress } = run;
  const role = network.leaders.includes(agent) ? ", the leader" : network.ignored.includes(agent) ? ", ignored" : "";
  const lines = [`Agent "${network.names[agent]}"${role}`];
  const condition = AGENT_WORDS[agentCondition(run, agent)];
  if (condition) lines.push(snapshot.reasons[agent] ? `${condition}: ${snapshot.reasons[agent]}` : condition);
  for (const name of ["state", "estimate"]) {
    const values = Array.from(snapshot[name].filter((_, at) => at % network.names.length === agent));
    if (values.every(Number.isNaN)) continue;
    // Enough digits to tell apart two agents that are a tolerance apart.
    const digits = (value) => Math.min(15, Math.max(5, 2 + Math.ceil(Math.log10(Math.abs(value) / progress.tolerance)) || 0));
    const shown = values.map((value) => (Math.abs(value) < progress.resolution ? "0" : number(value, digits(value))));
    if (network.dimension > values.length) shown.push("…");
    lines.push(`${name} ${shown.length > 1 ? `(${shown.join(", ")})` : shown[0]}`);
  }
  const heard = linksHeardBy(run, agent);
  const total = (counts) => heard.reduce((sum, link) => sum + counts[link], 0);
  if (snapshot.links.senders.length === snapshot.linksInUse) {
    const working = heard.filter((link) => linkCondition(run, link) === "working").length;
    const sent = total(snapshot.links.sent);
    lines.push(`hears on ${whole(working)} of ${whole(heard.length)} links`);
    if (sent) lines.push(`${percent(total(snapshot.links.lost), sent)} of what it was sent was lost`);
  }
  return lines;
}

export function linkLines(run, link) {
  const { network, snapshot } = run;
  const [sent, lost, latency] = ["sent", "lost", "latency"].map((name) => snapshot.links[name][link]);
  const span = `the last ${number(snapshot.recentRounds * network.step, 3)} s`;
  const none = snapshot.knowsLoss ? `nothing was sent in ${span}` : "its loss is unknown";
  return [
    `Link ${linkName(run, link)}`,
    LINK_WORDS[linkCondition(run, link)],
    sent ? `lost ${whole(lost)} of ${whole(sent)} (${percent(lost, sent)}) in ${span}` : none,
    Number.isFinite(latency) && `${snapshot.clocked ? "mean latency" : "mean age"} ${duration(latency)}`,
  ].filter(Boolean);
}
