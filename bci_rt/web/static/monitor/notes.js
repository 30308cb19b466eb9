// The model's description and warnings, and the log.

import { byId, html, setChildren } from "../common/dom.js";
import { BEING_CHECKED } from "../common/scoring.js";

const NEVER_CHECKED = "The run ended before the checks for confounds were done.";

const fact = (name, text) => html("p", {}, html("strong", {}, `${name}: `), text);

export function showModel({ setup, status }) {
  const model = setup?.model;
  if (!model) return setChildren(byId("model-facts"), [html("p", { class: "soft" }, "None yet.")]);
  const notice = (tone, title, message) =>
    html("p", { class: `notice ${tone}` }, html("strong", {}, `${title}. `), message);
  setChildren(byId("model-facts"), [
    ...(model.is_being_checked ? [notice("neutral", "Not checked yet", status?.state === "stopped" ? NEVER_CHECKED : BEING_CHECKED)] : []),
    ...model.warnings.map(({ code, message }) => notice("warning", `Warning (${code})`, message)),
    ...model.unchecked.map(({ code, message }) => notice("neutral", `Not ruled out (${code})`, message)),
    fact("Cross-validated accuracy", model.verdict),
    fact("Features", model.features),
    fact("Channels", model.channels.join(", ")),
  ]);
}

export function showLog({ log }) {
  const lines = log.map(({ time_s, text, is_warning }) => {
    const time = html("time", {}, new Date(1000 * time_s).toLocaleTimeString([], { hour12: false }));
    return html("li", {}, time, is_warning && html("strong", {}, "Warning: "), text);
  });
  setChildren(byId("log"), lines.reverse());
}
