// What every part of the page shares. Text from a run reaches the page only through textContent.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

/** Left alone if it is the same, so that a selection or a screen reader is not disturbed. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Builds the children again only when what they show has changed, and keeps the keyboard's place. */
export function setChildren(parent, content, build) {
  const signature = JSON.stringify(content);
  if (parent.signature === signature) return;
  parent.signature = signature;
  const focused = parent.contains(document.activeElement) && document.activeElement.textContent;
  parent.replaceChildren(...content.map(build));
  if (focused) [...parent.querySelectorAll("button")].find((one) => one.textContent === focused)?.focus();
}

export function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Float64Array(bytes.buffer);
}

export const isGoing = ({ status }) => status === "waiting" || status === "running";

export const whole = (count) => count.toLocaleString("en");

export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 10 ** Math.max(6, digits)) ? rounded.toExponential() : String(rounded);
}

export const percent = (part, all) => `${number((100 * part) / all, 2)}%`;

export const duration = (seconds) => (seconds < 1 ? `${number(1000 * seconds, 3)} ms` : `${number(seconds, 3)} s`);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The least and the greatest finite value; the first is the greater if there is none. */
export function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export const MOST_COLOURED = 40;

/** Hues a golden angle apart, so that agents with neighbouring numbers differ. */
export const agentColour = (agent, lightness) => `hsl(${Math.round(210 + 137.5 * agent) % 360}, 62%, ${lightness})`;

/** Beside a point of its stage, and inside that stage. */
export function showTip(tip, lines, x, y) {
  tip.hidden = !lines;
  if (!lines) return;
  setChildren(tip, lines, (line) => element("div", "", line));
  const { clientWidth: width, clientHeight: height } = tip.parentElement;
  const below = y + 16 + tip.offsetHeight <= height || y < tip.offsetHeight + 16;
  tip.style.left = `${clamp(x - tip.offsetWidth / 2, 0, width - tip.offsetWidth)}px`;
  tip.style.top = `${below ? y + 16 : y - 16 - tip.offsetHeight}px`;
}

/** Each entry has a text, and may have the colour and the style of a line. */
export function setLegend(parent, entries) {
  setChildren(parent, entries, ({ text, colour, style = "solid" }) => {
    const entry = element("span", "", text);
    if (colour) entry.prepend(Object.assign(element("i"), { style: `color: ${colour}; border-top-style: ${style}` }));
    return entry;
  });
}
