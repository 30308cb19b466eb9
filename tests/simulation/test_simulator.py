import numpy as np
import pytest
from scipy.signal import welch

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Simulation
from bci_rt.simulation.simulator import LiveSimulation, simulate, write_simulation
from tests.support import changed, onset_sample, replayed, samples_of

SMALL = {"n_channels": 8, "trials": 30, "interval": 0.8}


def test_the_seed_decides_the_file(tmp_path):
    files = []
    for seed in (1, 1, 2):
        write_simulation(Simulation(**SMALL, seed=seed), tmp_path / "s.xdf")
        files.append((tmp_path / "s.xdf").read_bytes())
    assert files[0] == files[1] != files[2]


def test_the_effect_adds_only_bursts_opposite_the_hand():
    recording = simulate(Simulation(**SMALL, offset_mv=0))
    bursts = samples_of(recording) - samples_of(
        simulate(Simulation(**SMALL, offset_mv=0, effect=0))
    )
    for trial, marker in enumerate(recording.markers):
        window = bursts[onset_sample(recording, trial) :][:125]
        strongest = recording.layout.names[window.std(axis=0).argmax()]
        assert strongest == {"left": "C4", "right": "C3"}[marker.text]
        window[:] = 0
    assert not bursts.any()


def test_the_background_is_mixed_pink_noise_with_mains_offsets_and_blinks():
    samples = samples_of(simulate(Simulation(trials=60, effect=0, mains=60, offset_mv=300)))
    freqs, power = welch(samples[:, 5], 500, nperseg=1000)
    band = (freqs >= 4) & (freqs <= 40)
    assert np.polyfit(np.log(freqs[band]), np.log(power[band]), 1)[0] == pytest.approx(-1, abs=0.15)
    assert freqs[power.argmax()] == 60
    assert 200_000 < np.abs(samples.mean(axis=0)).max() <= 300_100
    quiet = samples_of(simulate(Simulation(trials=60, mains=0, offset_mv=0)))
    assert np.corrcoef(quiet[:, 6], quiet[:, 7])[0, 1] > 0.3  # O1 and O2 are neighbours
    assert quiet[:, 2].max() > 120 > quiet[:, 6].max()  # blinks reach Fp1, and not O1


def test_every_cap_has_distinct_names():
    assert len(set(simulate(Simulation(n_channels=256)).layout.names)) == 256


def test_a_real_recording_is_not_replaced_unasked(tmp_path):
    (path := tmp_path / "precious.xdf").write_bytes(b"XDF:real")
    with pytest.raises(InputError, match="--overwrite"):
        write_simulation(Simulation(**SMALL), path)
    assert path.read_bytes() == b"XDF:real"
    write_simulation(Simulation(**SMALL), path, overwrite=True)
    assert path.stat().st_size > 1000


def test_a_live_simulation_has_its_bursts_where_they_are_asked_for(model, session):
    head, chunks = LiveSimulation(Simulation(n_channels=12, effect=3, seed=7)), []
    for marker in session.markers:
        chunks.append(head.take(round(marker.time_s * 500) + 4 - head.n_samples))
        head.add_trial(marker.time_s, marker.text)  # 8 ms late, as when live
        chunks += [head.take(7) for _ in range(20)]
    chunks.append(head.take(len(session.stamps_s) - head.n_samples))
    predictions = replayed(changed(session, np.concatenate(chunks)), model)
    assert [one.hand for one in predictions] == [marker.text for marker in session.markers]
