// The participant's page.

import { Experiment } from "./experiment.js";
import { chooseOptions } from "./options.js";
import { showScreen } from "./screens.js";
import { Service } from "./service.js";
import { summaryParts } from "./summary.js";
import { text } from "./texts.js";

const service = new Service();
const options = await chooseOptions(service);
const experiment = new Experiment(service, options);
window.onbeforeunload = (event) => event.preventDefault();
try {
  await experiment.run();
  const showsResults = (options.accuracy ?? options.feedback) && service.task.is_ended;
  showScreen(text("summary.title"), showsResults ? await summaryParts(service) : [text("summary.hidden")], { canEnd: false });
} catch (error) {
  service.report(`the page has failed: ${String(error).slice(0, 120)}`);
  showScreen(text("pauses.failed"), [text("pauses.reload")], { canEnd: false });
  throw error;
} finally {
  window.onbeforeunload = null;
}
if (document.fullscreenElement) await document.exitFullscreen();
