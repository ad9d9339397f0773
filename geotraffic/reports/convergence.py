"""The gap at each iteration, as a small SVG that needs no drawing library."""

from geotraffic.maps.convergence import COLOURS, MOST_DOTS, Convergence
from geotraffic.reports.markup import safe

MOST_POINTS = 400
WIDTH, HEIGHT = 640, 250
LEFT, RIGHT, TOP, BOTTOM = 50, 560, 26, 208


def convergence_svg(plot: Convergence) -> str:
    """A line for each run, on a logarithmic scale, with the goal dashed."""
    decades = plot.decades

    def x(iteration: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * (iteration - 1) / (plot.last - 1), 1)

    def y(power: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (power - decades[0]) / (decades[-1] - decades[0]), 1)

    parts = [_text(0, 12, plot.measure.capitalize(), "start")]
    for power in decades:
        parts += [_rule(y(power), "#eee"), _text(LEFT - 8, y(power) + 4, f"1e{power}", "end")]
    parts += [_text(x(n), BOTTOM + 18, str(n)) for n in plot.iterations]
    parts += [_text((LEFT + RIGHT) / 2, HEIGHT - 6, "Iteration")]
    goal = y(plot.goal_power)
    parts += [_rule(goal, "#666", "5 4"), _text(RIGHT + 8, goal + 4, "goal", "start")]
    for number, (name, run) in enumerate(plot.powers.items()):
        colour = COLOURS[number % len(COLOURS)]
        parts += _line([(x(n), y(power)) for n, power in run], colour)
        parts.append(_text(RIGHT - 60 + 60 * number, 12, name, "end", colour))
    label = safe(f"The {plot.measure} at each iteration")
    head = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{label}">'
    return f"{head}{''.join(parts)}</svg>"


def _line(points: list[tuple[float, float]], colour: str) -> list[str]:
    kept = points[:: len(points) // MOST_POINTS + 1] + points[-1:]
    path = " ".join(f"{x},{y}" for x, y in kept)
    dots = points if len(points) <= MOST_DOTS else []
    return [
        f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>',
        *(f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"/>' for x, y in dots),
    ]


def _rule(y: float, colour: str, dashes: str = "none") -> str:
    return f'<path d="M{LEFT} {y}H{RIGHT}" stroke="{colour}" stroke-dasharray="{dashes}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = "#555") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{safe(text)}</text>'
