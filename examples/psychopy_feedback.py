"""A cued task in PsychoPy, with the predicted class as feedback. It needs no LSL.

Start the service first: bci-rt run --calibrate 20 --markers none --record session.xdf
For another class, add it to `cues` below and to that command, as in --class feet.
For PsychoPy's own Python, `bci-rt client FOLDER` puts the client beside this file.
"""

import random

from psychopy import core, event, visual

try:
    from bci_rt_client import Client
except ImportError:  # there is no copy here, so bci-rt must be installed
    from bci_rt.client import Client

cues = ["left", "right"] * 15
random.shuffle(cues)

# An answer that is over a second old is skipped, and shows as "(no answer)".
with Client("tcp://127.0.0.1:5556", after="now", max_age=1) as client:
    if not client.wait_until_running(timeout=30):
        raise SystemExit("bci-rt is not running, or has no signal.")
    window = visual.Window(color="black")
    text = visual.TextStim(window, autoDraw=True)
    for cue in cues:
        text.text = "+"
        window.flip()
        core.wait(random.uniform(1.0, 1.5))

        text.text = cue
        window.flip()
        onset = client.mark(cue)  # right after the flip, so that it has the frame's time
        answer, clock = None, core.Clock()
        while answer is None and clock.getTime() < 5:
            window.flip()
            answer = client.wait(0, onset=onset)  # like poll(), but only for this trial

        text.text = f"({answer.label or answer.reason})" if answer else "(no answer)"
        print(cue, text.text)
        window.flip()
        core.wait(0.5)
        if event.getKeys(["escape"]):
            break
    window.close()
