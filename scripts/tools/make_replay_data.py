"""Make ``replay_data/``: one small simulated recording, and a model for it."""

from pathlib import Path

from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate, write_simulation

FOLDER = Path(__file__).resolve().parents[2] / "replay_data"
SESSION = Simulation(n_channels=8, trials=30, interval=1.0, seed=2)
# The model comes from another session, so that replaying the recording is a fair test of it.
CALIBRATION = Simulation(n_channels=8, trials=200, interval=1.0, seed=1)


def main(folder: Path = FOLDER) -> None:
    write_simulation(SESSION, folder / "simulated.xdf")
    write_model(train_model([simulate(CALIBRATION)], Settings()), folder / "model.json")


if __name__ == "__main__":
    main()
