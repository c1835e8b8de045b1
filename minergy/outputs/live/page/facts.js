// The words on the page: the status, the verdict, the headline numbers and the events.

import { byId, element, number, percent, setChildren, setText, whole } from "./helpers.js";

const STATUSES = {
  waiting: ["Waiting", "plain"],
  running: ["Running", "live"],
  completed: ["Completed", "good"],
  interrupted: ["Interrupted", "open"],
  diverged: ["Diverged", "bad"],
  failed: ["Failed", "bad"],
  crashed: ["Crashed", "bad"],
  unreadable: ["Unreadable", "bad"],
  offline: ["No server", "bad"],
};
const ENDED = ["completed", "interrupted", "diverged", "failed"];
const QUIET_SECONDS = 5;

export function showStatus({ status, shareRead = 1 }, quiet = 0) {
  let [word, tone] = STATUSES[status] ?? [status, "plain"];
  if (shareRead < 1) word += `, ${Math.floor(100 * shareRead)}% read`;
  else if (status === "running" && quiet > QUIET_SECONDS) [word, tone] = [`No new round for ${whole(Math.floor(quiet))} s`, "open"];
  setText("status", word);
  byId("status").className = `pill ${tone}`;
  document.body.classList.toggle("over", ENDED.includes(status));
}

export function showNotice({ notice, status }) {
  document.body.classList.add("empty");
  showStatus({ status });
  const progress = { verdict: notice, tone: STATUSES[status][1], remarks: [], warnings: [] };
  showProgress({ network: { name: "Minergy" }, progress });
}

export function showProgress({ network, progress }) {
  document.title = network.setting ? `${network.name} · Minergy` : network.name;
  setText("name", network.name);
  setText("setting", network.setting ? `${network.setting} · folder ${network.folder}` : "");
  setText("verdict", progress.verdict);
  byId("banner").className = `card banner ${progress.tone}`;
  setChildren(byId("remarks"), progress.remarks, (remark) => element("p", "", remark));
  const warnings = byId("warnings");
  warnings.hidden = !progress.warnings.length;
  warnings.firstChild.textContent = progress.warnings.length === 1 ? "1 warning" : `${progress.warnings.length} warnings`;
  setChildren(warnings.lastChild, progress.warnings, (warning) => element("li", "", warning));
}

export function showFacts({ network, progress, snapshot }) {
  const fact = (id, value, remark, tone = "") => {
    setText(id, value);
    setText(`${id}-remark`, remark);
    byId(id).className = tone;
  };
  const thinned = network.every > 1 ? `; one in ${whole(network.every)} is kept` : "";
  const rounds = `round ${whole(snapshot.round)} of ${whole(network.plannedRounds)}${thinned}`;
  fact("time", `${number(snapshot.round * network.step, 9)} s`, rounds);

  const known = snapshot.spread !== null && progress.tolerance !== null;
  const within = known && snapshot.spread <= progress.tolerance;
  const spread = known && snapshot.spread < progress.resolution ? "0" : number(snapshot.spread, 3);
  const against = known ? `${within ? "within" : "above"} the tolerance, ${number(progress.tolerance, 3)}` : "";
  fact("spread", spread, against, within ? "good" : "");

  const counts = network.agentConditions.map(() => 0);
  for (const condition of snapshot.conditions) counts[condition]++;
  const others = counts.flatMap((count, at) => (at && count ? [`${whole(count)} ${network.agentConditions[at]}`] : []));
  const up = counts[0] + counts[network.agentConditions.indexOf("halted")];
  const troubled = others.length && progress.status !== "waiting";
  fact("agents", `${whole(up)} of ${whole(network.names.length)}`, others.join(", "), troubled ? "bad" : "");

  const span = `the last ${number(snapshot.recentRounds * network.step, 3)} s`;
  const loss = snapshot.sent ? `they lost ${percent(snapshot.lost, snapshot.sent)} in ${span}` : "";
  const broken = snapshot.linksWorking < snapshot.linksInUse && progress.status !== "waiting";
  fact("links", `${whole(snapshot.linksWorking)} of ${whole(snapshot.linksInUse)}`, loss, broken ? "link" : "");
}

/** While playing back, those that lie beyond the round `shown` are faint. */
export function showEvents({ events }, shown, show) {
  setText("events-remark", events.listed < events.all ? `last ${events.listed} of ${whole(events.all)}` : "");
  const rows = events.rows.map((row) => ({ ...row, ahead: shown !== null && row.round > shown }));
  setChildren(byId("events"), rows, (row) => {
    const button = element("button", `${row.tone}${row.ahead ? " ahead" : ""}`);
    button.append(element("span", "", row.text), element("span", "muted", row.time));
    if (row.detail) button.append(element("span", "muted", row.detail));
    if (row.round !== null) button.addEventListener("click", () => show(row.round));
    const item = element("li");
    item.append(button);
    return item;
  });
}
