"""The one way from a model's public call to its result."""

from typing import TYPE_CHECKING, Any

from geotraffic.run.registry import ModelSpec

if TYPE_CHECKING:
    from geotraffic.run.result import Result


def run_model(spec: ModelSpec, arguments: dict[str, Any]) -> "Result":
    """Lay the call's options over the study, solve, and pass on the notices."""
    from geotraffic.run.request import Request, pass_on

    request = Request(spec, arguments)
    result: Result = spec.solve(request)
    result._inputs = request.files()
    names = list(dict.fromkeys(path.name for path in result._inputs))
    result._record({"model": spec.result_name, "files_read": names})
    pass_on(result.notices, arguments["network"], arguments["demand"])
    return result
