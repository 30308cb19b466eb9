// The operator's form before the experiment. The config fills it, and the address wins over that.

import { byId, html, setChildren, setText } from "../common/dom.js";
import { areHands, isCalibrating } from "../common/scoring.js";
import { text } from "./texts.js";

const DEMO = { trials: 20, practice: 2 };
const NO = ["0", "false", "no", "off"];

const form = byId("options");
const fields = [...form.elements].filter(({ name }) => name);
const inAddress = Object.fromEntries(new URLSearchParams(location.search));
/** The fields that the operator has changed, which nothing fills any more. */
const touched = new Set();
let given = inAddress;

function read() {
  const entry = (field) => ({ checkbox: field.checked, number: field.valueAsNumber })[field.type] ?? (field.value || null);
  return Object.fromEntries(fields.map((field) => [field.name, entry(field)]));
}

function fill(setup) {
  given = { ...(setup?.is_simulated && DEMO), ...setup?.task_options, ...inAddress };
  for (const field of fields.filter(({ name }) => name in given && !touched.has(name))) {
    if (field.type === "checkbox") field.checked = !NO.includes(String(given[field.name]).toLowerCase());
    else field.value = given[field.name];
  }
  const { order, trials, block, feedback, accuracy } = form.elements;
  const isFree = (name) => !(name in given || touched.has(name));
  if (isFree("trials")) trials.value = order.value === "blocks" ? 2 * block.value : trials.defaultValue;
  if (isFree("accuracy")) accuracy.checked = feedback.checked;
}

function remedyFor(task, setup) {
  if (task !== "cursor") return "needs a new run";
  if (setup.roles.trial.length && !setup.is_simulated) return "needs a run without --trial";
  return setup.is_simulated ? "needs demo --task imagery" : "needs --state-rate, and a model of both hands or with rest";
}

function offer(setup) {
  const { task, target } = form.elements;
  for (const option of task.options) {
    option.disabled = !setup.tasks.includes(option.value);
    option.label = option.disabled ? `${option.text} (${remedyFor(option.value, setup)})` : option.text;
  }
  const hasHands = ["left", "right"].every((hand) => setup.classes.includes(hand));
  const choices = [...(hasHands ? [["", "left against right"]] : []), ...setup.targets.map((name) => [name, `${name} against rest`])];
  setChildren(target, choices.map(([value, words]) => html("option", { value }, words)));
}

/** Says why the task or the target that was asked for cannot be done. */
function misfit(setup) {
  const [task, target] = ["task", "target"].map((name) => (touched.has(name) ? null : given[name]));
  if (task && !setup.tasks.includes(task)) return `The task that was asked for, ${task}, does not fit this run: it ${remedyFor(task, setup)}.`;
  return target && !setup.targets.includes(target) ? `The target that was asked for, ${target}, cannot be done against rest in this run.` : null;
}

function show(service, refusal) {
  const { setup, calibration, trouble } = service;
  const { task, target, wait_max } = form.elements;
  if (setup) offer(setup);
  fill(setup);
  if (setup && !setup.tasks.includes(task.value)) task.value = setup.tasks[0] ?? task.value;
  if (target.selectedIndex < 0) target.selectedIndex = 0;
  const options = read();
  wait_max.setCustomValidity(options.wait_max < options.wait_min ? "The longest wait is below the shortest." : "");
  for (const label of form.querySelectorAll("[data-for]")) {
    label.hidden = !label.dataset.for.split(" ").some((one) => [options.task, options.order].includes(one));
    label.control.disabled = label.hidden;
  }

  const plan = isCalibrating(calibration)
    ? `Ready. It calibrates first, and has ${calibration.n_trials} of its ${calibration.n_wanted} trials.`
    : setup?.model
      ? "Ready. The amplifier is sending, and the model predicts from the first trial."
      : "Ready. The amplifier is sending. There is no model, so no trial is predicted.";
  byId("readiness").className = `notice ${refusal ? "bad" : trouble ? "warning" : "good"}`;
  setText(byId("readiness"), refusal ?? trouble ?? plan);
  setText(byId("trials-label"), isCalibrating(calibration) ? "Trials after calibration" : "Trials");
  byId("start").disabled = Boolean(trouble);
  if (!setup) return;
  setChildren(byId("cautions"), cautionsOf(options, service).map((words) => html("p", { class: "notice warning" }, words)));
  showWords(setup, trouble);
  if (refusal || misfit(setup)) byId("choices").open = true;
}

/** A run that is prepared for its participant folds the operator's part away. */
function showWords(setup, trouble) {
  if (form.classList.contains("prepared") !== setup.is_prepared) byId("choices").open = !form.classList.toggle("prepared");
  const question = areHands(setup.classes) ? "Which hand will move?" : `Which is it: ${setup.classes.join(", ")}?`;
  setText(byId("question"), setup.is_prepared ? text("welcome.title") : question);
  setText(byId("welcome"), text(trouble ? "pauses.wait_text" : "welcome.ready"));
  const keys = { "choices-title": "buttons.options", start: "buttons.start", simulated: "simulated", "not-medical": "not_medical" };
  for (const [id, key] of Object.entries(keys)) setText(byId(id), text(key));
  byId("simulated").hidden = !setup.is_simulated;
}

function cautionsOf({ task, order }, { setup, status, task: view }) {
  return [
    ...(setup.cautions[order] ?? []),
    ...(setup.cautions[task] ?? []),
    misfit(setup),
    view?.owner && !view.is_ended && "A task has been started in another page. Starting here stops that one.",
    ![undefined, null, "task page", "requests"].includes(status?.markers) && !setup.is_simulated &&
      `Markers also come from ${status.markers}. If that is a stimulus program, use either it or this page.`,
    status && !status.recording && !setup.is_simulated && "Nothing is being recorded. To keep the data, start the run with --record.",
  ].filter(Boolean);
}

/** Keeps what differs from the run's own options, so that a bookmark does not outlast a change to those. */
function keepInAddress(options) {
  const own = Object.entries(options).filter(([name, value]) => value !== null && (name in inAddress || touched.has(name)));
  history.replaceState(null, "", `?${new URLSearchParams(own)}`);
}

/** Gives the options once the service has accepted them, or at once those of a task that is under way. */
export function chooseOptions(service) {
  let refusal = null;
  let isAsking = false;
  form.oninput = ({ target }) => {
    refusal = null;
    touched.add(target.name);
    service.onChange();
  };
  const unfold = () => {
    for (const part of form.querySelectorAll("details")) part.open = true;
  };
  form.addEventListener("invalid", unfold, true);
  return new Promise((resolve) => {
    const finish = (options) => {
      service.onChange = service.onStart = () => {};
      resolve(options);
    };
    service.onChange = () => {
      show(service, refusal);
      if (service.task?.n_shown && !service.task.is_ended && !isAsking) finish(service.task.options);
    };
    // Nobody may be at this page to see that it would start another task than the one asked for.
    service.onStart = () => document.hidden || service.trouble || misfit(service.setup) || form.requestSubmit();
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (isAsking) return;
      const options = read();
      isAsking = true;
      refusal = await service.begin(options);
      isAsking = false;
      if (refusal) return service.onChange();
      keepInAddress(options);
      finish(options);
    };
    service.onChange();
  });
}
