"""Compare the localisation error of swLORETA and MNE's sLORETA, on simulated dipoles.

Both invert the template head, on 64 electrodes and with the same regularisation. The dipoles lie
between its places, point any way, and are of equal strength. A cell has the mean error in mm of
swLORETA, of the same without its depth weights, and of MNE's sLORETA.
"""

import argparse

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from bci_rt.analysis.sources import template
from bci_rt.analysis.sources.inverse import swloreta
from bci_rt.analysis.sources.peaks import local_maxima
from bci_rt.core.channels import Channel

SNR = 3.0
DEPTHS_MM = ((8, 20), (20, 35), (35, 70))
NOISE = (0.0, 0.1, 0.33)  # its RMS over that of the signal
APART_M = 0.05


def mne_sloreta(names: list[str], electrodes_m: np.ndarray, places_m: np.ndarray) -> object:
    """Give a function from potentials to MNE's map."""
    info, forward = template.forward_solution(names, electrodes_m, places_m)

    def as_evoked(potentials: np.ndarray) -> mne.EvokedArray:
        return mne.EvokedArray(potentials, info).set_eeg_reference(projection=True)

    info = as_evoked(np.zeros((len(names), 1))).info
    inverse = mne.minimum_norm.make_inverse_operator(
        info, forward, mne.make_ad_hoc_cov(info), loose=1.0, depth=None
    )
    return lambda potentials: (
        mne.minimum_norm.apply_inverse(
            mne.EvokedArray(potentials, info), inverse, 1 / SNR**2, "sLORETA"
        ).data
    )


def error_mm(values: np.ndarray, places_m: np.ndarray, true_m: np.ndarray) -> float:
    """Give the mean distance from each dipole to the nearest of as many maxima."""
    found_m = places_m[local_maxima(values, places_m, 2) if len(true_m) > 1 else [values.argmax()]]
    return 1000 * float(np.linalg.norm(true_m[:, None] - found_m, axis=-1).min(axis=1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="for each cell")
    parser.add_argument("--spacing", type=float, default=8.0, help="in mm")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    random = np.random.default_rng(0)
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    electrodes_m = np.array(list(template.on_scalp(list(map(Channel, names)))[0].values()))
    places_m, fine_m = template.grid(arguments.spacing / 1000), template.grid(0.003)
    true_m = random.permutation(fine_m)[: 10 * arguments.cases]
    offsets_m = true_m - template.CENTRE_M
    depths_mm = 1000 * (template.brain_radius(offsets_m) - np.linalg.norm(offsets_m, axis=1))
    fields = template.lead_field(electrodes_m, true_m)
    lead = template.lead_field(electrodes_m, places_m)
    largest = np.linalg.norm(lead - lead.mean(axis=0), 2, axis=(0, 2))
    operators = swloreta(lead, SNR), swloreta(lead * largest[:, None], SNR)  # that undoes them
    peer = mne_sloreta(names, electrodes_m, places_m)

    print(
        "| Dipoles | Depth (mm) | " + " | ".join(f"Noise {100 * one:.0f} %" for one in NOISE) + " |"
    )
    print("|---" * (2 + len(NOISE)) + "|")
    for count in (1, 2):
        for low_mm, high_mm in DEPTHS_MM:
            pool = np.flatnonzero((depths_mm >= low_mm) & (depths_mm < high_mm))
            cases = random.choice(pool, (50 * arguments.cases, count))
            if count == 2:
                cases = cases[np.linalg.norm(np.subtract(*true_m[cases.T]), axis=1) > APART_M]
            cases = cases[: arguments.cases]
            moments = random.normal(size=(*cases.shape, 3))
            moments /= np.linalg.norm(moments, axis=-1, keepdims=True)
            clean = np.einsum("ecdx,cdx->ec", fields[:, cases], moments)
            cells = []
            for share in NOISE:
                potentials = clean + share * clean.std(axis=0) * random.normal(size=clean.shape)
                errors = (
                    np.mean(
                        [
                            error_mm(one, places_m, true_m[case])
                            for one, case in zip(maps.T, cases, strict=True)
                        ]
                    )
                    for maps in (
                        *(np.linalg.norm(one @ potentials, axis=1) for one in operators),
                        peer(potentials),
                    )
                )
                cells.append(" / ".join(f"{error:.1f}" for error in errors))
            print(f"| {count} | {low_mm}-{high_mm} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
