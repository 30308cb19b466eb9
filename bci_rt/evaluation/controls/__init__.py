"""Checks that an accuracy does not come from eyes, muscles, vision, drift or before the cue."""

from bci_rt.evaluation.controls.blocks import check_blocks
from bci_rt.evaluation.controls.eyes import check_eyes
from bci_rt.evaluation.controls.finding import Finding
from bci_rt.evaluation.controls.muscle import check_muscle
from bci_rt.evaluation.controls.pre_cue import check_pre_cue
from bci_rt.evaluation.controls.subject import Subject
from bci_rt.evaluation.controls.visual import check_visual
from bci_rt.evaluation.study import Stages

__all__ = ["Finding", "Subject", "run_controls"]

# Programs may go by their places, so a new one comes last.
_CHECKS = (check_eyes, check_muscle, check_blocks, check_pre_cue, check_visual)


def run_controls(subject: Subject, progress: Stages) -> list[Finding]:
    findings = []
    for done, check in enumerate(_CHECKS):
        progress("Checking for confounds", done / len(_CHECKS))
        findings.append(check(subject))
    return findings
