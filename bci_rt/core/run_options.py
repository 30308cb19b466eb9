"""How a run or a replay decodes, whichever model it uses."""

from dataclasses import dataclass, fields, replace

from bci_rt.core.errors import InputError

#: For states and self-paced decisions. A cued trial has no limit unless one is given.
DEFAULT_MAX_AGE_S = 1.0


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of these names. None means that an option was not given."""

    exclude: tuple[str, ...] = ()
    min_confidence: float | None = None
    state_rate: float | None = None
    self_paced: bool | None = None
    early: float | None = None
    max_age: float | None = None
    learn: bool | None = None

    def __post_init__(self) -> None:
        if self.self_paced and self.early:
            raise InputError(
                "--early is for cued trials, and --self-paced has none. Give only one."
            )
        if self.self_paced and self.learn:
            raise InputError(
                "--learn needs labelled trials, and --self-paced has none. Give only one."
            )

    def over(self, recorded: "RunOptions") -> "RunOptions":
        """Fill what was not given from the options of a recorded run. States are only asked for."""
        least, self_paced = self.min_confidence, self.self_paced
        if self_paced is None:
            self_paced = recorded.self_paced and not (self.early or self.learn)
        return replace(
            self,
            exclude=tuple(dict.fromkeys(recorded.exclude + self.exclude)),
            min_confidence=recorded.min_confidence if least is None else least,
            self_paced=self_paced,
            early=None if self_paced else self.early or recorded.early,
            max_age=recorded.max_age,
            learn=None if self_paced else self.learn or recorded.learn,
        )

    def decides_like(self, other: "RunOptions") -> bool:
        """Tell whether both give the same predictions. The states change none."""
        names = [field.name for field in fields(RunOptions) if field.name != "state_rate"]
        return all(getattr(self, name) == getattr(other, name) for name in names)


#: Those of a replay that is given no option.
NO_OPTIONS = RunOptions()
