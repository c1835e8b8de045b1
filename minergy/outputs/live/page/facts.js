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
  const course = { verdict: notice, tone: STATUSES[status][1], remarks: [], warnings: [] };
  showCourse({ network: { name: "Minergy" }, course });
}

export function showCourse({ network, course }) {
  document.title = network.setting ? `${network.name} · Minergy` : network.name;
  setText("name", network.name);
  setText("setting", network.setting ? `${network.setting} · folder ${network.folder}` : "");
  setText("verdict", course.verdict);
  byId("banner").className = `card banner ${course.tone}`;
  setChildren(byId("remarks"), course.remarks, (remark) => element("p", "", remark));
  const warnings = byId("warnings");
  warnings.hidden = !course.warnings.length;
  warnings.firstChild.textContent = course.warnings.length === 1 ? "1 warning" : `${course.warnings.length} warnings`;
  setChildren(warnings.lastChild, course.warnings, (warning) => element("li", "", warning));
}

export function showFacts({ network, course, moment }) {
  const fact = (id, value, remark, tone = "") => {
    setText(id, value);
    setText(`${id}-remark`, remark);
    byId(id).className = tone;
  };
  const thinned = network.every > 1 ? `; one in ${whole(network.every)} is kept` : "";
  const rounds = `round ${whole(moment.round)} of ${whole(network.plannedRounds)}${thinned}`;
  fact("time", `${number(moment.round * network.step, 9)} s`, rounds);

  const known = moment.spread !== null && course.tolerance !== null;
  const within = known && moment.spread <= course.tolerance;
  const spread = known && moment.spread < course.resolution ? "0" : number(moment.spread, 3);
  const against = known ? `${within ? "within" : "above"} the tolerance, ${number(course.tolerance, 3)}` : "";
  fact("spread", spread, against, within ? "good" : "");

  const counts = network.agentConditions.map(() => 0);
  for (const condition of moment.conditions) counts[condition]++;
  const others = counts.flatMap((count, at) => (at && count ? [`${whole(count)} ${network.agentConditions[at]}`] : []));
  const up = counts[0] + counts[network.agentConditions.indexOf("halted")];
  const troubled = others.length && course.status !== "waiting";
  fact("agents", `${whole(up)} of ${whole(network.names.length)}`, others.join(", "), troubled ? "bad" : "");

  const span = `the last ${number(moment.recentRounds * network.step, 3)} s`;
  const loss = moment.sent ? `they lost ${percent(moment.lost, moment.sent)} in ${span}` : "";
  const broken = moment.linksWorking < moment.linksInUse && course.status !== "waiting";
  fact("links", `${whole(moment.linksWorking)} of ${whole(moment.linksInUse)}`, loss, broken ? "link" : "");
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
