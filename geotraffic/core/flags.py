"""The declaration of a flag, apart from the settings so that `--help` need not load those."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Flag:
    """How the command line offers an argument, or the setting that this annotates."""

    help: str
    metavar: str | None = None
    kind: Any = None  # the type of its value; by default, the setting's
    default: Any = None  # `...` if it must be given
    names: tuple[str, ...] = ()  # by default, its own with dashes
    is_positional: bool = False
