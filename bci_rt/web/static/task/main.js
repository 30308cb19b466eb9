// The participant's page.

import { Experiment } from "./experiment.js";
import { chooseOptions } from "./options.js";
import { showScreen } from "./screens.js";
import { Service } from "./service.js";
import { summaryParts } from "./summary.js";

const service = new Service();
const experiment = new Experiment(service, await chooseOptions(service));
onbeforeunload = (event) => event.preventDefault();
try {
  await experiment.run();
  showScreen("Done. Thank you!", summaryParts(experiment.shown, service), { canEnd: false });
} catch (error) {
  service.report("the page has failed");
  showScreen("The page has failed", [String(error), "The trials so far are with the service. Reload to go on."], { canEnd: false });
  throw error;
} finally {
  onbeforeunload = null;
}
if (document.fullscreenElement) await document.exitFullscreen();
