// Shows the task: instructions, breaks, trials and feedback. The service knows which trial is next.

import { byId, milliseconds } from "../common/dom.js";
import { BorrowedKeys } from "../common/keys.js";
import { isCalibrating } from "../common/scoring.js";
import { instructions, steering } from "./instructions.js";
import { Ended, ask, showOnly, sleep, waitWhile } from "./screens.js";
import { KEYS, Stage } from "./stage.js";
import { modelParts } from "./summary.js";
import { ofClass, text } from "./texts.js";

const SETTLE_MS = 1000;
const WATCH_MS = 100;

export class Experiment {
  #service;
  #options;
  #stage;
  #keys;
  #wantsPause = false;
  /** The phase of the trial that this page showed last, and its trials since a break. */
  #phase = null;
  #sinceBreak = 0;
  #announced = null;

  constructor(service, options) {
    this.#service = service;
    this.#options = options;
    this.#stage = new Stage(service, options, () => this.#wantsPause || !this.#canGoOn);
    const pause = () => {
      this.#wantsPause = true;
    };
    const needsKeys = options.task === "reaction";
    const codes = ["Space", "Escape", ...(needsKeys ? Object.keys(KEYS) : [])];
    this.#keys = new BorrowedKeys(service.clock, () => (service.isTakenOver ? [] : codes), (code, time_ms) => {
      if (code === "Escape") pause();
      else if (code !== "Space") this.#stage.press(code, time_ms);
      else goOn();
    });
    service.onStart = () => service.isTakenOver || goOn();
    if (needsKeys) setInterval(() => this.#keys.areLost && pause(), WATCH_MS);
    addEventListener("keydown", ({ code }) => code === "Escape" && pause());
    document.addEventListener("fullscreenchange", () => document.fullscreenElement || pause());
    document.addEventListener("visibilitychange", () => {
      pause();
      if (document.hidden && service.isOwner) service.finishTrial({ is_done: false }); // a hidden page draws nothing
    });
  }

  async run() {
    const service = this.#service;
    try {
      if (service.isOwner) await this.#ask("instructions.title", this.#instructions(), this.#next?.phase === "practice" ? "practise" : "begin");
      while (await this.#getReady()) await this.#runTrial(this.#next);
    } catch (error) {
      if (!(error instanceof Ended)) throw error;
    }
    this.#keys.close();
    await service.end();
    service.report("finished");
  }

  get #next() {
    return this.#service.task.next;
  }

  /** The cursor needs a model and has two classes. A calibration's other trials are plain imagery. */
  get #task() {
    const { task } = this.#options;
    const { setup, task: view } = this.#service;
    const canSteer = setup.model && view.steered.includes(this.#next.label);
    return task === "cursor" && !canSteer ? "imagery" : task;
  }

  get #canGoOn() {
    const { trouble, isOwner, task } = this.#service;
    return !trouble && isOwner && !task.is_paused && !task.is_ended;
  }

  get #isTraining() {
    return this.#next?.phase === "calibration" && this.#service.calibration?.state === "training";
  }

  #instructions() {
    const { setup, task, calibration } = this.#service;
    const steered = setup.model ? task.steered : [];
    const isNamed = (label) => !steered.includes(label) && (!steered.length || isCalibrating(calibration));
    return instructions(this.#options, setup.classes.filter(isNamed), steered);
  }

  async #ask(title, parts, action = "go_on", values = {}) {
    this.#service.report(REPORTS[title] ?? "paused");
    await ask(text(title, values), parts, text(`buttons.${action}`), () => this.#hasEnded);
    if (this.#options.fullscreen && !document.fullscreenElement) {
      await document.documentElement.requestFullscreen?.().catch(() => {}); // it works in a window too
    }
    this.#wantsPause = false;
    this.#sinceBreak = 0;
  }

  get #hasEnded() {
    const { task, isTakenOver } = this.#service;
    return task.is_ended && !isTakenOver;
  }

  async #wait(report, title, words, goesOn) {
    this.#service.report(report);
    await waitWhile(text(title), text(words), () => goesOn() && !this.#hasEnded);
  }

  /** Shows whatever must come before the next trial, and tells whether there is one. */
  async #getReady() {
    const service = this.#service;
    for (;;) {
      if (this.#hasEnded) return false;
      if (service.trouble) await this.#wait("waiting", "pauses.wait", "pauses.wait_text", () => service.trouble);
      else if (!service.isOwner) await this.#takeOver();
      else if (!this.#next) return false;
      else if (service.task.is_paused) await this.#wait("paused by you", "pauses.title", "pauses.by_operator", () => service.task.is_paused);
      else if (this.#isTraining) await this.#wait("waiting for the model", "parts.break", "parts.learning", () => this.#isTraining);
      else if (await this.#announce(this.#next)) continue;
      else if (this.#wantsPause) await this.#ask("pauses.title", [text("pauses.by_key"), ...this.#reminder]);
      else if (!this.#stage.isWideEnough) await this.#ask("pauses.title", [text("pauses.too_small")]);
      else if (this.#stage.isShown) return true;
      else await this.#settle();
    }
  }

  get #reminder() {
    const isInBlock = this.#options.order === "blocks" && this.#next;
    return isInBlock ? [text("parts.block_reminder", { name: ofClass(this.#next.label, "name") })] : [];
  }

  /** After a reload, a restart of the service, or a start in another page. */
  async #takeOver() {
    const service = this.#service;
    const { task, hasBegun } = service;
    const cause = !hasBegun ? "reloaded" : task.owner ? "other_page" : "restarted";
    const progress = this.#next ? [progressOf(this.#next)] : [];
    await this.#ask("pauses.title", [text(`pauses.${cause}`), ...progress, ...this.#reminder], "go_on_here");
    // A new run starts the task afresh, but the participant has had the practice.
    const options = service.task.options && !service.task.is_ended ? this.#options : { ...this.#options, practice: 0 };
    if (await service.begin(options)) return this.#ask("pauses.refused", [text("pauses.ask")], "try_again");
    this.#options = options;
    if (service.task.n_shown) return;
    this.#phase = this.#announced = null;
    await this.#ask("instructions.title", this.#instructions(), "begin");
  }

  /** Shows the screen that opens a phase, a block or a break, and tells whether there was one. */
  async #announce({ phase, n_done, count, label, opens_block }) {
    const { stretch, accuracy, feedback } = this.#options;
    const { setup, task } = this.#service;
    const before = this.#phase;
    this.#phase = phase;
    if (before === "practice" && phase !== before) {
      await this.#ask("parts.practised", [text("parts.counts")], "begin");
    } else if (before === "calibration" && phase === "trial") {
      const parts = [...((accuracy ?? feedback) ? modelParts(setup.model) : []), ...(this.#task === "cursor" ? steering(task.steered) : [])];
      await this.#ask("parts.calibrated", parts.length ? parts : [text("parts.as_before")]);
    } else if (opens_block && this.#announced !== `${phase} ${n_done}`) {
      this.#announced = `${phase} ${n_done}`;
      await this.#ask("parts.block", [text("parts.block_text")], "go_on", { name: ofClass(label, "name") });
    } else if (this.#sinceBreak >= stretch && count - n_done !== 1) {
      await this.#ask("parts.break", [progressOf({ n_done, count })]);
    } else {
      return false;
    }
    return true;
  }

  /** Leaves time to get the fingers back, and the eyes to the middle. */
  async #settle() {
    this.#stage.say();
    showOnly("stage");
    await sleep(Math.min(SETTLE_MS, 1000 * this.#options.rest));
  }

  async #runTrial(trial) {
    const service = this.#service;
    const { phase, n_done, count } = trial;
    service.report(`${phase} ${n_done + 1}${n_done < count ? ` of ${count}` : ""}`);
    const result = await this.#stage.run(trial, this.#task);
    if (result.cue) {
      const { outcome = null, response_ms } = result;
      await service.finishTrial({ is_done: true, outcome, response_s: result.key ? response_ms / 1000 : null });
      this.#sinceBreak++;
      const { error, onset } = (await service.settled(result.cue)) ?? {};
      if (error && service.isOwner) return this.#ask("pauses.refused", [text("pauses.ask")], "try_again");
      result.onset_s = onset;
    }
    if (!result.cue && !result.isEarly) return;
    this.#stage.say(...(await this.#wordsOn(trial, result)));
    await sleep(1000 * this.#options.rest);
  }

  async #wordsOn({ label, phase }, result) {
    const { task, feedback, accuracy } = this.#options;
    const service = this.#service;
    const both = (key, values) => [text(`feedback.${key}`), text(`feedback.${key}_text`, values)];
    if (result.isEarly) return both("too_early");
    if (task === "reaction" && !result.key) return both("too_slow");
    if (task === "reaction" && result.key !== label) return both("wrong_hand", { name: ofClass(label, "name") });
    if (task === "reaction" && phase === "practice") return [text("feedback.good"), milliseconds(result.response_ms / 1000)];
    if (!feedback) return [];
    if (result.outcome) return [text(`feedback.${result.outcome}`), (accuracy ?? feedback) && phase !== "practice" ? hitsOf(service.task.outcomes) : ""];
    return phase !== "practice" && service.setup.model ? feedbackOn(await service.answerTo(result)) : [];
  }
}

/** What the monitor says while each screen is shown. */
const REPORTS = {
  "instructions.title": "instructions",
  "parts.practised": "after the practice",
  "parts.calibrated": "after the calibration",
  "parts.block": "before a block",
  "parts.break": "in a break",
  "pauses.refused": "cannot go on; see the log",
};

function goOn() {
  if (byId("go").checkVisibility()) byId("go").click();
}

const progressOf = ({ n_done, count }) => (n_done < count ? text("parts.progress", { done: n_done, count }) : text("parts.a_few_more"));

const hitsOf = ({ hit = 0, miss = 0, timeout = 0 }) => text("feedback.hits", { hits: hit, count: hit + miss + timeout });

function feedbackOn(answer) {
  if (answer?.reason === "calibrating") return [];
  if (!answer?.label) return [text("feedback.none")];
  const headline = text(answer.label === answer.truth ? "feedback.correct" : "feedback.wrong", { word: ofClass(answer.label, "word") });
  if (typeof answer.lead_s !== "number") return [headline];
  return [headline, text(answer.lead_s >= 0 ? "feedback.before_key" : "feedback.after_key", { time: milliseconds(Math.abs(answer.lead_s)) })];
}
