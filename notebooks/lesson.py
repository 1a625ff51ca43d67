"""Sliders that redraw a figure. The lessons share this, so keep it beside them."""

import html
import io
from collections.abc import Callable, Iterable
from typing import Any

try:
    import ipywidgets as widgets
except ImportError:
    raise ImportError(
        'The sliders need ipywidgets. In the cvxsec folder, run: pip install ".[notebooks]"'
    ) from None
from matplotlib.figure import Figure

from cvxsec import CvxsecError

_LOOK = {"style": {"description_width": "170px"}, "layout": {"width": "520px"}}


def slider(label: str, positions: Iterable[Any], value: Any) -> widgets.SelectionSlider:
    """Return a slider that stops at these positions."""
    return widgets.SelectionSlider(description=label, options=list(positions), value=value, **_LOOK)


class Panel(widgets.VBox):
    """Calls ``draw(figure, **values)`` whenever a slider moves.

    It also shows as a still picture, which is what a reader with no kernel sees.
    """

    def __init__(
        self, draw: Callable[..., None], size: tuple[float, float] = (9, 3.4), **sliders: Any
    ) -> None:
        self.draw, self.size, self.sliders = draw, size, sliders
        self.picture, self.message = widgets.Image(format="png"), widgets.HTML()
        self.picture.layout.width = f"{90 * size[0]:.0f}px"
        super().__init__([*sliders.values(), self.message, self.picture])
        for each in sliders.values():
            each.observe(self.redraw, "value")
        self.redraw()

    def redraw(self, change: Any = None) -> None:
        """Show the picture for the sliders' values, or cvxsec's reason why there is none."""
        figure, png = Figure(self.size, dpi=90), io.BytesIO()
        figure.subplots_adjust(left=0.08, right=0.98, bottom=0.15, top=0.9, wspace=0.28)
        try:
            self.draw(figure, **{name: each.value for name, each in self.sliders.items()})
        except CvxsecError as error:
            self.message.value, self.picture.layout.visibility = html.escape(str(error)), "hidden"
            return
        figure.savefig(png, format="png", metadata={"Software": None})
        self.message.value, self.picture.layout.visibility = "", "visible"
        self.picture.value = png.getvalue()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = {"image/png": bytes(self.picture.value), "text/plain": "<sliders and a figure>"}
        return super()._repr_mimebundle_(**options) | still
