// The slider and its buttons. They decide which round is shown.

import { byId, clamp, element, isGoing, number, setChildren, setText, whole } from "./helpers.js";

const LONGEST_PLAY_SECONDS = 60;

export class Player {
  /** The round that is shown, or null to follow the newest. */
  round = null;
  playing = false;
  #position = 0;
  #clock = 0;
  #last = 0;
  #step = 1;
  #every = 1;
  #speedIsChosen = false;
  #changed;

  constructor(changed) {
    this.#changed = changed;
    byId("slider").addEventListener("input", ({ target }) => this.show(target.valueAsNumber));
    byId("slider").addEventListener("keydown", (event) => this.#stride(event));
    byId("play").addEventListener("click", () => this.#toggle());
    byId("follow").addEventListener("click", () => this.show(null));
    byId("speed").addEventListener("change", () => (this.#speedIsChosen = true));
    document.addEventListener("keydown", (event) => {
      if (event.key !== " " || event.target.closest("button, select, summary")) return;
      event.preventDefault();
      this.#toggle();
    });
  }

  reset() {
    this.#speedIsChosen = false;
    this.show(null);
  }

  /** The first round from that one on that the trace keeps. The slider's far end stands for the newest. */
  show(round) {
    this.playing = false;
    const kept = this.#keptFrom(Math.max(0, round));
    this.round = round === null || kept >= this.#last ? null : kept;
    this.#draw();
    this.#changed();
  }

  /** The round to ask for. */
  advance() {
    if (this.playing) {
      const seconds = Math.min(1, (performance.now() - this.#clock) / 1000);
      this.#clock = performance.now();
      this.#position += (seconds * Number(byId("speed").value)) / this.#step;
      this.playing = this.#position < this.#last;
      this.round = this.playing ? Math.floor(this.#position / this.#every) * this.#every : null;
    }
    return this.round;
  }

  update({ network, progress }) {
    [this.#last, this.#step, this.#every] = [Math.max(0, progress.lastRound), network.step, network.every];
    const going = isGoing(progress);
    setText("follow", going ? "Live" : "End");
    const fitting = Math.ceil(Math.log10(Math.max(1, this.#last) * this.#step / LONGEST_PLAY_SECONDS));
    const usual = going ? Math.max(0, fitting) : clamp(0, fitting, fitting + 1);
    const chosen = byId("speed").value;
    const powers = new Set([-2, -1, 0, 1].map((offset) => usual + offset).concat(0));
    const speeds = [...powers].sort((one, other) => one - other).map((power) => `1e${power}`);
    if (this.#speedIsChosen && !speeds.includes(chosen)) speeds.unshift(chosen);
    setChildren(byId("speed"), speeds, (value) => Object.assign(element("option", "", `${number(+value)}×`), { value }));
    if (document.activeElement !== byId("speed")) byId("speed").value = this.#speedIsChosen ? chosen : `1e${usual}`;
    this.#draw();
  }

  #keptFrom(round) {
    return Math.ceil(round / this.#every) * this.#every;
  }

  #toggle() {
    if (this.playing) return this.show(this.round);
    this.round ??= 0;
    [this.playing, this.#position, this.#clock] = [this.#last > 0, this.round, performance.now()];
    this.#draw();
    this.#changed();
  }

  /** An arrow moves by one kept round, and with Shift by a hundredth of the run. */
  #stride(event) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way || !event.shiftKey) return;
    event.preventDefault();
    this.show((this.round ?? this.#last) + way * this.#keptFrom(this.#last / 100));
  }

  #draw() {
    const shown = Math.min(this.round ?? this.#last, this.#last);
    const [max, value] = [this.#keptFrom(this.#last), this.#keptFrom(shown)];
    const slider = Object.assign(byId("slider"), { step: this.#every, max, value, disabled: !this.#last });
    slider.setAttribute("aria-valuetext", `${number(shown * this.#step, 9)} s, round ${whole(shown)}`);
    byId("play").disabled = !this.#last;
    byId("follow").setAttribute("aria-pressed", this.round === null);
    setText("play", this.playing ? "Pause" : "Play");
  }
}
