"""The model's own section of the study file."""

from geotraffic.core.settings import NotNegative, Positive, Section


class NoiseSettings(Section):
    """How flows turn into a change in roadside noise."""

    cars_for_one: dict[str, NotNegative] = {}  # the cars that are as loud as one of each class
    least_flow: Positive = 10.0  # cars an hour; quieter roads count as this


class CompareSettings(Section):
    """How two results are compared."""

    noise: NoiseSettings = NoiseSettings()
    least_minutes: NotNegative = 0.05  # a smaller change in a pair's cost is no gain or loss


SECTION = CompareSettings
