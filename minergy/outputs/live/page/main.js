// Asks the server for what has changed, and hands it to the parts of the page.

import { Charts } from "./charts.js";
import { showProgress, showEvents, showFacts, showNotice, showStatus } from "./facts.js";
import { byId, isGoing, unpack } from "./helpers.js";
import { Network } from "./network.js";
import { Player } from "./player.js";

const BUSY_MS = 100;
const PLAYING_MS = 50;
const IDLE_MS = 600;
const LATE_MS = 5000;
const DEADLINE_MS = 120000;

const unpacked = (part, names) => ({ ...part, ...Object.fromEntries(names.map((name) => [name, unpack(part[name])])) });
const DECODERS = {
  network: (part) => unpacked(part, ["layout"]),
  progress: (part) => part,
  curves: (part) =>
    part && {
      ...unpacked(part, ["times", "spread", "signalMean", "bounds", "trailRounds", "trails"]),
      states: part.states.map(unpack),
    },
  snapshot: (part) => ({
    ...unpacked(part, ["state", "estimate", "places"]),
    links: unpacked(part.links, Object.keys(part.links)),
  }),
  events: (part) => part,
};

/** The newest of each part, and the keys by which the server knows them. */
const run = {};
let keys = {};
let identity = null;
let wanted = false;
let wake = () => {};

function askSoon() {
  wanted = true;
  wake();
}

const player = new Player(askSoon);
const network = new Network(run, (agent) => charts.highlight(agent));
const charts = new Charts(run, askSoon, (time) => player.show(Math.round(time / run.network.step)));

function take(answer) {
  if (answer.again) return;
  if (answer.notice) {
    keys = {};
    showNotice(answer);
    return;
  }
  const fresh = Object.keys(DECODERS).filter((name) => name in answer);
  for (const name of fresh) {
    keys[name] = answer[name].key;
    run[name] = DECODERS[name](answer[name].value);
  }
  if (answer.run !== identity) {
    identity = answer.run;
    for (const part of [player, network, charts]) part.reset(run.network);
  }
  document.body.classList.remove("empty");
  showStatus(run.progress, answer.quiet);
  player.update(run);
  if (!fresh.length) return;
  showProgress(run);
  showFacts(run);
  showEvents(run, player.round, (round) => player.show(round));
  network.draw();
  if (fresh.includes("curves") || fresh.includes("progress")) charts.draw();
  charts.moveCursor(player.round);
}

async function ask() {
  const question = new URLSearchParams(Object.values(keys).map((key) => ["held", key]));
  const asked = { round: player.advance(), ...charts.wishes() };
  for (const [name, value] of Object.entries(asked)) if (value !== null) question.set(name, value);
  const late = setTimeout(() => showOffline(true), LATE_MS);
  try {
    const response = await fetch(`view?${question}`, { signal: AbortSignal.timeout(DEADLINE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  } finally {
    clearTimeout(late);
  }
}

/** The page of a run that is over stays true without its server, until something is asked of it. */
function showOffline(offline) {
  byId("offline").hidden = !offline;
  if (offline && !document.body.classList.contains("over")) showStatus({ status: "offline" });
}

/** One question at a time, and a rest that grows with the drawing, so that a slow machine never falls behind. */
async function follow() {
  for (;;) {
    let rest = IDLE_MS;
    wanted = false;
    if (!document.hidden) {
      const answer = await ask();
      const began = performance.now();
      showOffline(!answer);
      try {
        if (answer) take(answer);
      } catch (error) {
        console.error(error);
      }
      const busy = answer?.run && (isGoing(run.progress) || run.progress.shareRead < 1);
      if (answer && (busy || player.playing)) {
        rest = Math.max(player.playing ? PLAYING_MS : BUSY_MS, (performance.now() - began) / 2);
      }
    }
    if (!wanted) {
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, rest);
      });
    }
  }
}

function setDark(dark) {
  document.documentElement.classList.toggle("dark", dark);
  byId("theme").textContent = dark ? "Light" : "Dark";
  if (identity) charts.draw();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setDark(prefersDark.matches));
byId("theme").addEventListener("click", () => setDark(!document.documentElement.classList.contains("dark")));
document.addEventListener("visibilitychange", askSoon);
setDark(prefersDark.matches);
follow();
