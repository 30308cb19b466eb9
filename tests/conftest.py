import ctypes
import gc
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.trainer import do_job
from bci_rt.evaluation.training import train_model
from bci_rt.io.lsl.library import MACHINE_CONFIG, pylsl
from bci_rt.simulation.simulator import simulate
from tests.lab import Lab
from tests.support import IMAGERY, IMAGERY_OPTIONS, in_memory, write_xdf

LONGEST = {"test_scripts.py", "test_senders.py", "test_study_pages.py"}


def pytest_collection_modifyitems(items):
    """Begin with the longest tests, so that no core waits for them at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def pytest_collection_finish():
    """Spare every later garbage collection the walk through all imported libraries."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _machine_only_discovery(tmp_path_factory):
    """Keep this process and all that it starts from multicasting, and from others' streams."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    content = MACHINE_CONFIG.replace("[lab]\n", f"[lab]\nSessionID = test{os.getpid()}\n")
    # A closed outlet keeps its port for a minute, so one range would not last for all workers.
    content = content.replace("[ports]\n", f"[ports]\nBasePort = {17000 + 100 * worker}\n")
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(content)
    os.environ["LSLAPICFG"] = str(config)
    pylsl().set_config_content(content)


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Several workers share the cores, and then threaded products take many times as long."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that the tests start
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def _desktop():
    """Wine starts its desktop from the first process to need it, whose pipes then never close."""
    if sys.platform == "win32":
        ctypes.windll.user32.GetDesktopWindow()


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("BCI_RT_DATA")
    if not folder:
        pytest.skip("BCI_RT_DATA does not name a folder of real recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def calibration():
    return in_memory(simulate(Simulation(n_channels=12, trials=80, interval=0.8, seed=1)))


@pytest.fixture(scope="session")
def session():
    return in_memory(simulate(Simulation(n_channels=12, trials=12, interval=0.8, seed=2)))


@pytest.fixture(scope="session")
def model(calibration):
    return train_model([calibration], Settings())


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    write_model(model, path)
    return path


@pytest.fixture(scope="session")
def session_path(session, tmp_path_factory):
    return write_xdf(session, tmp_path_factory.mktemp("session") / "session.xdf")


@pytest.fixture(scope="session")
def imagery_calibration():
    return in_memory(simulate(Simulation(**IMAGERY, trials=45, seed=1)))


@pytest.fixture(scope="session")
def imagery():
    return in_memory(simulate(Simulation(**IMAGERY, trials=12, seed=2)))


@pytest.fixture(scope="session")
def imagery_model(imagery_calibration):
    return train_model([imagery_calibration], Settings(**IMAGERY_OPTIONS, false_activations=2))


@pytest.fixture(scope="session")
def imagery_path(imagery_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("imagery") / "model.json"
    write_model(imagery_model, path)
    return path


@pytest.fixture
def training_here(monkeypatch):
    """Have a stepped run train in this process, and without its pauses."""
    monkeypatch.setattr("bci_rt.live.calibration.time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(
        "bci_rt.live.calibration.results_of",
        lambda job, stopped: do_job(json.loads(json.dumps(job))),
    )


@pytest.fixture
def lab():
    lab = Lab()
    yield lab
    lab.close()
