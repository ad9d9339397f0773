"""A whole model in one file: the fuel that the assigned traffic burns."""

from pathlib import Path
from typing import Annotated, Unpack

from geotraffic.cli.main import main
from geotraffic.core.columns import Column
from geotraffic.core.flags import Flag
from geotraffic.core.messages import CRITICAL, Notice
from geotraffic.core.settings import Positive, Section
from geotraffic.render.report.content import KeyNumber
from geotraffic.run.assignment import assignment_result
from geotraffic.run.headlines import with_traffic
from geotraffic.run.registry import Command, Measure, ModelSpec, register
from geotraffic.run.runner import Options, run_model
from geotraffic.run.solving import solve_case
from geotraffic.run.summary import ALL


class FuelSettings(Section):
    litres_a_km: Annotated[Positive, Flag("What one vehicle burns.")] = 0.1


def fuel(network, demand=None, *, litres_a_km=None, budget=None, **options: Unpack[Options]):
    return run_model(SPEC, locals())


def solve(request):
    with request.open() as case:
        result = assignment_result(case, solve_case(case))
    rate, links = case.study.section(FuelSettings).litres_a_km, result.links
    links["litres"] = rate * links["flow"] * links["length"]
    result._record({"fuel": {"litres": links["litres"].sum()}})
    if request["budget"] and links["litres"].sum() > float(Path(request["budget"]).read_text()):
        result._notify(Notice("over_budget", "Too much fuel.", CRITICAL))
    return result


def headlines(result):
    number = KeyNumber(f"{result.summary['fuel']['litres']:.0f}", "litres burnt")
    return with_traffic(result, "Fuel", [number], [])


SPEC = ModelSpec(
    name="fuel",
    result_name="fuel",
    call=fuel,
    solve=solve,
    command=Command("Count the fuel.", "Count the fuel that traffic burns.", "roads.shp"),
    section="fuel",
    settings=FuelSettings,
    flags={"budget": Flag("The most litres.", "FILE", Path)},
    files=("budget",),
    headlines=headlines,
    columns=(Column("litres", "Fuel burnt", "litres"),),
    figures=lambda summary: [(ALL, "litres", summary["fuel"]["litres"])],
    measures=(Measure("litres", "Fuel, litres"),),
)
register([__name__])
__all__ = ["fuel", "main"]
