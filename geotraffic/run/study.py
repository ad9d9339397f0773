"""The whole study: the shared settings, with a section for each model that has one."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Literal, get_args

from pydantic import create_model

from geotraffic.core.flags import Flag
from geotraffic.core.settings import Settings, SweepSettings
from geotraffic.run.registry import MODULES, ModelSpec, all_models, register, runnable_models

File = str | os.PathLike[str]
Config = File | Mapping[str, Any] | Settings | None

# An option of a call or command is looked for in the model's own section, then in these.
SHARED_SECTIONS = ("assignment", "demand", "network", "map")


class _Assembled(Settings):
    def __reduce__(self) -> tuple[Any, ...]:
        # Its class has no name to import, and another process may not know all the models yet.
        return _restored, (tuple(MODULES), self.model_dump(exclude_unset=True))


def study_type() -> type[Settings]:
    """The class of a study of the models that are registered."""
    return _study_type(tuple(MODULES))


def read_study(config: Config, overrides: Mapping[str, Mapping[str, Any]] = {}) -> Settings:
    """The settings of a study file or dict, with those of `overrides` that are not None on top."""
    from geotraffic.io.study.reading import read_settings

    return read_settings(config, overrides, study_type())


def section_of(option: str, spec: ModelSpec | None = None) -> str | None:
    """The section that declares this option of a call or a command, if any does."""
    names = (*([spec.section] if spec and spec.section else []), *SHARED_SECTIONS)
    return next((name for name in names if flag_of(name, option)), None)


def flag_of(section: str, option: str) -> Flag | None:
    """How the command line offers this setting, if it does."""
    setting = type(study_type().model_fields[section].default).model_fields.get(option)
    flags = [own for own in setting.metadata if isinstance(own, Flag)] if setting else []
    if not (setting and flags):
        return None
    kind, name = setting.annotation, option.replace("_", "-")
    names = (f"--{name}/--no-{name}",) if kind is bool and setting.default else ()
    while get_args(kind):  # down to the first plain type that it allows, or a word to choose
        kind = get_args(kind)[0]
    return replace(flags[0], kind=flags[0].kind or (kind if callable(kind) else str), names=names)


def as_overrides(options: Mapping[str, Any], spec: ModelSpec | None = None) -> dict[str, Any]:
    """Those of the options that are settings, by section."""
    overrides: dict[str, Any] = {}
    for name, value in options.items():
        if section := section_of(name, spec):
            overrides.setdefault(section, {})[name] = value
    return overrides


@cache
def _study_type(_modules: tuple[str, ...]) -> type[Settings]:
    sections: dict[str, Any] = {
        spec.section: (type(spec.settings()), spec.settings())
        for spec in all_models()
        if spec.section
    }
    names: Any = Literal[tuple(runnable_models())]  # type: ignore[misc]
    sweep = create_model("Sweep", __base__=SweepSettings, model=(names, SweepSettings().model))
    return create_model("Study", __base__=_Assembled, sweep=(sweep, sweep()), **sections)


def _restored(modules: tuple[str, ...], settings: dict[str, Any]) -> Settings:
    register(modules)
    return study_type().model_validate(settings)
