"""Checks that an accuracy does not come from the eyes, muscles, drift, or what precedes the cue."""

from bci_rt.evaluation.controls.blocks import check_blocks
from bci_rt.evaluation.controls.eyes import check_eyes
from bci_rt.evaluation.controls.finding import Finding
from bci_rt.evaluation.controls.muscle import check_muscle
from bci_rt.evaluation.controls.pre_cue import check_pre_cue
from bci_rt.evaluation.study import HeldOut, Stages, Study

__all__ = ["Finding", "run_controls"]


def run_controls(study: Study, held_out: HeldOut, progress: Stages) -> list[Finding]:
    checks = (check_eyes, check_muscle, check_blocks, check_pre_cue)
    findings = []
    for done, check in enumerate(checks):
        progress("Checking for confounds", done / len(checks))
        findings.append(check(study, held_out))
    return findings
