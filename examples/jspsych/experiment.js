// Cues a hand, and shows bci-rt's prediction. Its address can say ?port=8765&pairs=5.
// bci-rt counts in seconds, and jsPsych in milliseconds.

const { initJsPsych, jsPsychHtmlKeyboardResponse } = window;
const given = new URLSearchParams(location.search);
const PORT = Number(given.get("port") ?? 8765);
const N_PAIRS = Number(given.get("pairs") ?? 5);
const LONGEST_WAIT_S = 5; // longer than the model's window

/** The service serves the client, so a page that opens first must ask again. */
async function loadClient() {
  for (let attempt = 0; ; attempt++) {
    try {
      return await import(`http://127.0.0.1:${PORT}/client.js?${attempt}`); // a browser remembers a failed address
    } catch {
      document.body.textContent = `Waiting for bci-rt run --monitor ${PORT} --allow-origin ${location.origin}`;
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

const { Client, ServiceError } = await loadClient();
const client = new Client({ maxAge: 1 }); // feedback on older EEG would mislead
const jsPsych = initJsPsych({ on_finish: () => jsPsych.data.displayData("csv") });
const screen = { type: jsPsychHtmlKeyboardResponse, choices: "NO_KEYS" };

const cross = { ...screen, stimulus: "<h1>+</h1>", trial_duration: 1000 };

const pause = {
  conditional_function: () => !client.isRunning,
  timeline: [
    {
      ...screen,
      stimulus: "Waiting for the service and its EEG.",
      on_load: () => client.waitUntilRunning(Infinity).then(() => jsPsych.finishTrial()),
    },
    cross,
  ],
};

const cue = {
  ...screen,
  stimulus: () => `<h1>${jsPsych.evaluateTimelineVariable("hand").toUpperCase()}</h1>`,
  on_load: async () => {
    const hand = jsPsych.evaluateTimelineVariable("hand");
    try {
      const onset = await client.mark(hand);
      const prediction = await client.wait(LONGEST_WAIT_S, { onset });
      jsPsych.finishTrial({ hand, onset, label: prediction?.label ?? null, reason: prediction ? prediction.reason : "none in time" });
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error;
      jsPsych.finishTrial({ hand, onset: null, label: null, reason: error.message });
    }
  },
};

const feedback = {
  ...screen,
  stimulus: () => {
    const { hand, label } = jsPsych.data.getLastTrialData().values()[0];
    return label === null ? "No prediction" : label === hand ? "Correct" : "Wrong";
  },
  trial_duration: 1000,
};

window.jsPsych = jsPsych; // for the browser's console
document.body.textContent = "";
await jsPsych.run([
  { type: jsPsychHtmlKeyboardResponse, stimulus: "Imagine moving the hand that is named. Press any key to begin." },
  {
    timeline: [cross, pause, cue, feedback],
    timeline_variables: jsPsych.randomization.repeat([{ hand: "left" }, { hand: "right" }], N_PAIRS),
  },
]);
