// The participant's page.

import { Experiment } from "./experiment.js";
import { chooseOptions } from "./options.js";
import { showScreen } from "./screens.js";
import { Service } from "./service.js";
import { summaryParts } from "./summary.js";

const service = new Service();
const options = await chooseOptions(service);
const experiment = new Experiment(service, options);
window.onbeforeunload = (event) => event.preventDefault();
try {
  await experiment.run();
  const parts = options.feedback ? await summaryParts(experiment.shown, service) : ["The experimenter has the results, on the monitor."];
  showScreen("Done. Thank you!", parts, { canEnd: false });
} catch (error) {
  service.report("the page has failed");
  showScreen("The page has failed", [String(error), "The trials so far are with the service. Reload to go on."], { canEnd: false });
  throw error;
} finally {
  window.onbeforeunload = null;
}
if (document.fullscreenElement) await document.exitFullscreen();
