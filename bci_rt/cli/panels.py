"""The titled groups of options in ``--help``."""

from typing import Any

from typer.core import TyperCommand

from bci_rt.core.option_types import Flag

MAIN, OUTPUTS, OTHER = "Main options", "Sending predictions", "Other options"
_CONTROL, _INPUT = "Continuous control", "Reading the EEG and its markers"
#: The help shows the panels in this order.
_BY_TOPIC = {
    "some": MAIN,
    "all": "Trials and signal",
    "markers": "Classes and their markers",
    "live": "The live service",
    "statistics": "Statistics",
    "training": "The model",
    "control": _CONTROL,
    **dict.fromkeys(("streams", "devices", "files", "lsl"), _INPUT),
}
_BY_NAME = {
    **dict.fromkeys(("sliding", "false_activations", "refractory"), _CONTROL),
    **dict.fromkeys(
        ("publish", "lsl_out", "osc", "serial", "serial_code", "serial_pause"), OUTPUTS
    ),
}
_ORDER = ("Arguments", *_BY_TOPIC.values(), OUTPUTS, OTHER)
_FEW_OPTIONS = 8


def title_of(name: str, flag: Flag) -> str:
    return _BY_NAME.get(name) or _BY_TOPIC[flag.topic]


class PanelCommand(TyperCommand):
    """Typer shows panels only in Rich's boxes, which would also frame and wrap usage errors."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {title: [] for title in _ORDER}
        parameters = self.get_params(ctx)
        for one in parameters:
            if one.param_type_name == "argument":
                title = "Arguments"
            elif len(parameters) <= _FEW_OPTIONS:
                title = "Options"
            else:
                title = getattr(one, "rich_help_panel", None) or (OTHER if one.is_eager else MAIN)
            if record := one.get_help_record(ctx):
                panels.setdefault(title, []).append(record)
        for title, records in panels.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)
