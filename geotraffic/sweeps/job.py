"""What all runs of a sweep share, and how one of them is done."""

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geotraffic.core.errors import GeotrafficError, GeotrafficWarning, InputError
from geotraffic.core.notices import Progress
from geotraffic.core.settings import BASE, Settings
from geotraffic.network.network import Network
from geotraffic.run.registry import ModelSpec, runnable_models
from geotraffic.run.result import Result
from geotraffic.sweeps.measures import outcome_of
from geotraffic.sweeps.parcels import unpacked
from geotraffic.sweeps.runs import Outcome, Run, failure


@dataclass(frozen=True, eq=False)
class Job:
    """A model and its inputs. It refers to no file, so it can be done on any machine."""

    network: Network
    study: Settings
    arguments: dict[str, Any]  # of the model's call, with parcels for files

    @property
    def model(self) -> ModelSpec:
        return runnable_models()[self.study.sweep.model]

    @property
    def theta(self) -> float:
        """That of a run which does not vary it."""
        theta = self.study.assignment.theta
        return theta if theta is not None and "theta" in self.model.parameters else float("inf")

    def solve(self, run: Run, threads: int | None, progress: Progress, folder: Path) -> Result:
        """Call the model. Its files are written under `folder`."""
        edits: list[Any] = [] if run.scenario == BASE else [run.scenario]
        factors = {"toll_factor": run.toll_factor, "scale_demand": run.demand_level}
        edits += [{name: factor} for name, factor in factors.items() if factor != 1]
        given = unpacked(self.arguments, folder) | {"threads": threads, "progress": progress}
        given |= {} if run.theta == self.theta else {"theta": run.theta}
        with warnings.catch_warnings(action="ignore", category=GeotrafficWarning):
            return self.model.call(self.network, config=self.study, scenario=edits, **given)

    def attempt(
        self, run: Run, threads: int, progress: Progress, scratch: str | None = None
    ) -> Outcome:
        """Do a run. Whatever it raises becomes its outcome."""
        try:
            with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
                return outcome_of(self.model, self.solve(run, threads, progress, Path(folder)))
        except GeotrafficError as error:
            return failure(str(error), is_bad_input=isinstance(error, InputError))
        except MemoryError:
            return failure("Out of memory. Try fewer processes.")
        except Exception as error:
            return failure(f"{type(error).__name__}: {error}")
