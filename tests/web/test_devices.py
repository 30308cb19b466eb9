"""Other devices and a montage on the monitor."""

import secrets

import numpy as np
import pytest

from bci_rt.core.settings import Simulation
from bci_rt.simulation.simulator import simulate
from tests.live.test_other_devices import offer_device
from tests.support import in_memory

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)


def test_a_devices_state_and_traces_and_an_unnamed_net_as_a_head(lab, site, open_page):
    name = f"<b>arms-{secrets.token_hex(3)}"
    lab.offer_eeg([f"{number + 1}" for number in range(125)], 250)
    lab.run(None, *site.flags, "--aux", name, "--montage", "GSN-HydroCel-128", markers=False)
    lab.stream(in_memory(simulate(Simulation(n_channels=125, trials=2, sfreq=250))))
    page = open_page()
    expect(page.locator("#devices h2")).to_contain_text(f"{name}: not found yet")
    expect(page.locator("#head [data-at]")).to_have_count(125)
    expect(page.locator("#head .outline")).to_have_count(1)
    device = offer_device(name, sfreq=0)
    expect(page.locator("#devices h2")).to_contain_text(f"{name}: running")
    device.push_chunk(np.array([[0, np.nan], [40, np.nan]], np.float32))
    expect(page.locator("#devices li")).to_have_text(["arm40 uV", "gripno values"])
    device = None
    expect(page.locator("#devices h2")).to_contain_text(f"{name}: gone")
