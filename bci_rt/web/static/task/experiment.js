// The course of an experiment: instructions, practice, calibration, and trials with feedback.

import { byId, html, milliseconds } from "../common/dom.js";
import { BorrowedKeys } from "../common/keys.js";
import { REASONS, areHands, isCalibrating } from "../common/scoring.js";
import { blocks, mixed } from "./order.js";
import { Ended, ask, showOnly, sleep, waitWhile } from "./screens.js";
import { KEYS, Stage } from "./stage.js";
import { modelParts } from "./summary.js";

const SETTLE_MS = 1000;
const WATCH_MS = 100;
const OUTCOMES = { hit: "\u2713 Hit", miss: "\u2715 Miss", timeout: "Time is up" };

const STEERING = [
  "A target appears on the left or the right. Imagine opening and closing the hand on that side, and the cursor will move towards it.",
  "Go on imagining until the target disappears, even after a hit. Do not follow the cursor with your eyes.",
];

const key = (name) => html("kbd", {}, name);
const wordOf = (label) => (label === "left" || label === "right" ? `your ${label.toUpperCase()} hand` : label.toUpperCase());

function imageryFor(classes) {
  const feel = "Feel the movement, but do not make it.";
  if (areHands(classes)) return [`When it turns into LEFT or RIGHT, imagine opening and closing that hand for as long as the word stays. ${feel}`];
  const known = new Map([
    ["left", "imagine opening and closing your left hand"],
    ["right", "imagine opening and closing your right hand"],
    ["feet", "imagine moving both feet"],
    ["rest", "relax, and imagine nothing"],
  ]);
  const items = classes.map((label) => html("li", {}, `${label.toUpperCase()}: ${known.get(label) ?? "do as the experimenter has told you"}.`));
  return [`When it turns into a word, do this for as long as the word stays. ${feel}`, html("ul", {}, ...items)];
}

export class Experiment {
  /** The trials after the calibration, each with its `onset_s`. */
  shown = [];
  #service;
  #options;
  #stage;
  #keys;
  #wantsPause = false;

  constructor(service, options) {
    this.#service = service;
    this.#options = options;
    this.#stage = new Stage(service, options, () => this.#wantsPause || !this.#canGoOn);
    const pause = () => {
      this.#wantsPause = true;
    };
    const needsKeys = options.task === "reaction";
    this.#keys = new BorrowedKeys(service.clock, ["Space", "Escape", ...(needsKeys ? Object.keys(KEYS) : [])], (code, time_ms) => {
      if (code === "Escape") pause();
      else if (code !== "Space") this.#stage.press(code, time_ms);
      else if (byId("go").checkVisibility()) byId("go").click();
    });
    if (needsKeys) setInterval(() => this.#keys.areLost && pause(), WATCH_MS);
    addEventListener("keydown", ({ code }) => code === "Escape" && pause());
    document.addEventListener("visibilitychange", pause);
    document.addEventListener("fullscreenchange", () => document.fullscreenElement || pause());
  }

  async run() {
    const service = this.#service;
    const { practice, trials } = this.#options;
    service.mark(`task-start ${new URLSearchParams(this.#options)}`, performance.now());
    try {
      await this.#ask("Instructions", this.#instructions(), practice ? "Practise" : "Begin");
      if (practice) {
        await this.#phase("practice", practice, (done) => done < practice);
        await this.#ask("That was the practice", ["From now on the trials count."], "Begin");
      }
      // A service that is restarted in between may calibrate anew.
      do {
        await this.#calibrate();
        const count = trials - this.shown.length;
        await this.#phase("trial", count, (done) => done < count && !isCalibrating(service.calibration));
      } while (this.shown.length < trials);
    } catch (error) {
      if (!(error instanceof Ended)) throw error;
    }
    if (this.shown.length) await service.answerTo(this.shown.at(-1));
    this.#keys.close();
    service.mark("task-end", performance.now());
    service.report("finished");
  }

  /** The cursor needs a model, so a calibration is plain imagery. */
  get #task() {
    const { task } = this.#options;
    return task === "cursor" && isCalibrating(this.#service.calibration) ? "imagery" : task;
  }

  get #canGoOn() {
    return !this.#service.trouble && this.#service.isOwner;
  }

  #instructions() {
    const { task, order } = this.#options;
    const still = html("p", {}, "Sit still, relax your face, and blink between trials. ", key("Esc"), " pauses.");
    if (task !== "reaction") {
      return [
        "Rest both hands, and keep your eyes on the cross.",
        ...(this.#task === "cursor" ? STEERING : imageryFor(this.#service.setup.classes)),
        still,
      ];
    }
    return [
      html("p", {}, "Rest your left index finger on ", key("F"), " and your right one on ", key("J"), "."),
      `${order === "mixed" ? "Each trial" : "Each block"} first names a hand. Then keep your eyes on the cross until a dot flashes beside it.`,
      html("p", {}, "Press as fast as you can with the hand that was named, ", html("strong", {}, "whichever side the flash is on"), "."),
      still,
    ];
  }

  async #ask(title, parts, action) {
    this.#service.report(title.toLowerCase());
    await ask(title, parts, action);
    if (this.#options.fullscreen && !document.fullscreenElement) {
      await document.documentElement.requestFullscreen?.().catch(() => {}); // it works in a window too
    }
    this.#wantsPause = false;
  }

  /** Leaves time to get the fingers back, and the eyes to the middle. */
  async #settle() {
    this.#stage.say();
    showOnly("stage");
    await sleep(Math.min(SETTLE_MS, 1000 * this.#options.rest));
  }

  async #calibrate() {
    const service = this.#service;
    const state = () => service.calibration?.state;
    if (!isCalibrating(service.calibration)) return;
    // The status is unknown for a moment after a reconnection.
    while (!service.status || isCalibrating(service.calibration)) {
      const { n_wanted = 0, n_trials = 0 } = service.calibration ?? {};
      await this.#phase("calibration", n_wanted - n_trials, () => !service.status || state() === "collecting");
      service.report("waiting for the model");
      await waitWhile("Take a break", () => state() === "training" && (service.trouble ?? "The decoder is learning from your trials."));
    }
    const { trials, feedback } = this.#options;
    const result = feedback ? modelParts(service.setup.model) : [];
    const next = this.#task === "cursor" ? STEERING : feedback ? [] : ["Go on as before."];
    if (trials) await this.#ask("The calibration is done", [...result, ...next]);
  }

  /** Runs trials for as long as `goesOn` of the number done. One that was cut short is done again. */
  async #phase(name, count, goesOn) {
    const { order, block, stretch } = this.#options;
    const classes = this.#task === "cursor" ? ["left", "right"] : this.#service.setup.classes;
    const coming = order === "blocks" ? blocks(count, block, classes) : mixed(count, classes);
    let sinceBreak = 0;
    for (let done = 0; goesOn(done); done++, sinceBreak++) {
      const trial = coming.next().value;
      if (trial.opensBlock) {
        await this.#ask(`Now use ${wordOf(trial.label)}`, ["Keep to that for this whole block. Rest first, if you like."]);
        sinceBreak = 0;
      } else if (sinceBreak >= stretch && count - done !== 1) {
        await this.#ask("Take a break", [`You have done ${done} of ${done < count ? count : "a few more"} trials in this part.`]);
        sinceBreak = 0;
      }
      for (let result = {}; !result.onset_s; ) {
        await this.#getReady(trial);
        if (!goesOn(done)) return;
        this.#service.report(`${name} ${done + 1}${done < count ? ` of ${count}` : ""}`);
        result = await this.#stage.run(trial, name === "calibration" && this.#task === "cursor" ? "imagery" : this.#task, name === "practice");
        if (result.onset_s && name === "trial") this.shown.push(result);
        if (result.onset_s || result.isEarly) await this.#respond(trial, result, name);
      }
    }
  }

  async #getReady({ label }) {
    const service = this.#service;
    const reminder = this.#options.order === "blocks" ? [`This block is for ${wordOf(label)}.`] : [];
    while (this.#wantsPause || !this.#canGoOn || !this.#stage.isShown) {
      if (service.trouble) {
        service.report("waiting");
        await waitWhile("Please wait", () => service.trouble);
      } else if (!service.isOwner) {
        const cause = service.setup.owner ? "Another page has taken over." : "The service has been restarted.";
        await this.#ask("Paused", [cause, ...reminder], "Continue here");
        const refusal = await service.begin(this.#options.task);
        if (refusal) await this.#ask("The task cannot go on", [refusal], "Try again");
      } else if (this.#wantsPause) {
        await this.#ask("Paused", ["A trial that was cut short will be done again. If Space does nothing, click this page.", ...reminder]);
      } else {
        await this.#settle();
      }
    }
  }

  async #respond({ label: hand }, result, phase) {
    const { task, feedback, rest } = this.#options;
    const stage = this.#stage;
    if (result.isEarly) stage.say("Too early", "Wait for the flash.");
    else if (task === "reaction" && !result.key) stage.say("Too slow", "Press F or J at the flash.");
    else if (task === "reaction" && result.key !== hand) stage.say("Wrong hand", `This trial was for the ${hand} one.`);
    else if (task === "reaction" && phase === "practice") stage.say("Good", milliseconds(result.response_ms / 1000));
    else if (result.outcome) stage.say(OUTCOMES[result.outcome], feedback && phase === "trial" ? this.#score : "");
    else if (feedback && phase === "trial" && this.#service.setup.model) stage.say(...feedbackOn(await this.#service.answerTo(result)));
    await sleep(1000 * rest);
  }

  get #score() {
    return `${this.shown.filter(({ outcome }) => outcome === "hit").length} of ${this.shown.length} hit`;
  }
}

function feedbackOn(answer) {
  if (!answer?.label) return ["No prediction", answer ? (REASONS[answer.reason] ?? answer.reason) : "none came in time"];
  const headline = `${answer.label === answer.truth ? "\u2713" : "\u2715"} Predicted ${answer.label.toUpperCase()}`;
  if (typeof answer.lead_s !== "number") return [answer.truth ? headline : headline.slice(2)];
  return [headline, `${milliseconds(Math.abs(answer.lead_s))} ${answer.lead_s >= 0 ? "before" : "after"} your key`];
}
