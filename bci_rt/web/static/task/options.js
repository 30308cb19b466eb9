// The form before the experiment. The address holds its values, so a bookmark keeps a lab's choices.

import { byId, html, setChildren, setText } from "../common/dom.js";
import { areHands, isCalibrating } from "../common/scoring.js";

const DRIFT =
  "In blocks, anything that drifts, such as an electrode or alertness, can tell the classes apart. A high " +
  "accuracy then proves nothing, and bci-rt will warn of it. Use blocks only to repeat the paper, which had them.";
const DEMO = { trials: 20, practice: 2 };
const SHORTEST_IMAGERY_S = 1;

const form = byId("options");
const fields = [...form.elements].filter(({ name }) => name);

function read() {
  const entry = (field) => ({ checkbox: field.checked, number: field.valueAsNumber })[field.type] ?? field.value;
  return Object.fromEntries(fields.map((field) => [field.name, entry(field)]));
}

function fillFromAddress() {
  const given = new URLSearchParams(location.search);
  for (const field of fields.filter(({ name }) => given.has(name))) {
    const value = given.get(field.name);
    if (field.type === "checkbox") field.checked = !["0", "false", "no", "off"].includes(value.toLowerCase());
    else field.value = value;
  }
  if (given.get("order") === "blocks" && !given.has("trials")) form.elements.trials.value = 2 * read().block;
}

function remedyFor(task, setup) {
  if (task !== "cursor") return "needs a new run";
  if (setup.roles.trial.length && !setup.is_simulated) return "needs a run without --trial";
  return setup.is_simulated ? "needs demo --task imagery" : "needs --state-rate and a model of both hands";
}

function show(service, refusal) {
  const { setup, calibration, trouble } = service;
  const { task, wait_max } = form.elements;
  if (setup) {
    for (const option of task.options) {
      option.disabled = !setup.tasks.includes(option.value);
      option.label = option.disabled ? `${option.text} (${remedyFor(option.value, setup)})` : option.text;
    }
    if (!setup.tasks.includes(task.value)) task.value = setup.tasks[0] ?? task.value;
    setText(byId("question"), areHands(setup.classes) ? "Which hand will move?" : `Which is it: ${setup.classes.join(", ")}?`);
    // A default is shown only until the address or the user has given a value.
    if (setup.is_simulated) for (const [name, count] of Object.entries(DEMO)) form.elements[name].defaultValue = count;
  }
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
  const cautions = setup ? cautionsOf(options, service) : [];
  setChildren(byId("cautions"), cautions.map((text) => html("p", { class: "notice warning" }, text)));
}

function cautionsOf({ task, order }, { setup, status, calibration, isOwner }) {
  const [start_s, end_s] = setup.window_s.map((time_s) => Number(time_s.toFixed(3)));
  const decodes = Boolean(setup.model || calibration);
  const isLong = end_s >= SHORTEST_IMAGERY_S;
  const window = `This run decodes ${start_s} to ${end_s} s after the stimulus`;
  const remedy = setup.model ? "Use a model that was trained on this task." : null;
  const asked = new URLSearchParams(location.search).get("task");
  return [
    order === "blocks" && DRIFT,
    decodes && task !== "reaction" && !isLong && !setup.is_simulated &&
      `${window}, too early for imagery. ${remedy ?? "Start it again with --window 0.5 3.5 --band 8 32."}`,
    decodes && task === "reaction" && isLong &&
      `${window}, long after the key press. ${remedy ?? "Choose imagery, or start it again without --window."}`,
    asked && !setup.tasks.includes(asked) && `The task that this address asks for does not fit this run: it ${remedyFor(asked, setup)}.`,
    task === "cursor" && !setup.is_simulated && "A target to one side draws the gaze, and a model that is trained on these trials may learn that.",
    setup.owner && !isOwner && "A task has been started in another page. Starting here stops that one.",
    ![undefined, null, "task page", "requests"].includes(status?.markers) && !setup.is_simulated &&
      `Markers also come from ${status.markers}. If that is a stimulus program, use either it or this page.`,
    status && !status.recording && !setup.is_simulated && "Nothing is being recorded. To keep the data, start the run with --record.",
  ].filter(Boolean);
}

/** Gives the options, once the service has accepted their task. */
export function chooseOptions(service) {
  let refusal = null;
  let isAsking = false;
  fillFromAddress();
  service.onChange = () => {
    byId("simulated").hidden = !service.setup?.is_simulated;
    if (!form.hidden) show(service, refusal);
  };
  form.oninput = ({ target }) => {
    refusal = null;
    const { order, trials, block } = form.elements;
    if (target === order && order.value === "blocks" && trials.value === trials.defaultValue) trials.value = 2 * block.value;
    service.onChange();
  };
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  service.onChange();
  return new Promise((resolve) => {
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (isAsking) return;
      const options = read();
      isAsking = true;
      refusal = await service.begin(options.task);
      isAsking = false;
      if (refusal) return service.onChange();
      history.replaceState(null, "", `?${new URLSearchParams(options)}`);
      resolve(options);
    };
  });
}
