"""When steps have stopped being worth taking."""

from .._form import LocalModel, Model, Point
from .settings import is_small


class Progress:
    """A certified point is polished for a few more steps, as x has only half the digits of a smooth Φ."""

    def __init__(self, model: Model, tol: float) -> None:
        self._tol = tol
        self._negligible = tol if is_small(model) else 30 * tol
        self._polish = 10 if is_small(model) else 0 if model.factors else 1
        self.reset()

    def reset(self) -> None:
        self._polished = self._short_steps = 0

    @property
    def is_crawling(self) -> bool:
        return self._short_steps > 5

    def is_done(self, local: LocalModel, point: Point, certified: bool) -> bool:
        """To be asked once after each step, from the model's point to this one."""
        short = local.scales.norm(point.x - local.point.x) <= self._tol * local.scales.length
        slow = local.objective - point.value(local.penalty) <= self._negligible * point.magnitude
        self._polished = self._polished + 1 if certified and slow else 0
        self._short_steps = self._short_steps + 1 if short else 0
        return certified and (short or self._polished > self._polish)
