"""The edge table as text, and as a picture of the graph."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = {
    "kept": "#333333",
    "strengthened": "#1f6fc4",
    "weakened": "#e68a00",
    "flipped": "#8e44ad",
    "deactivated": "#d62728",
}
MOST_ARROWS = 18


def leading_edges(edges: pd.DataFrame, most: int = MOST_ARROWS) -> pd.DataFrame:
    """The rows worth showing: the most influential, with a head start for news.

    News is an edge that was proposed, flipped or deactivated.
    """
    news = (edges["origin"] != "source") | edges["outcome"].isin(["flipped", "deactivated"])
    chosen = (edges["influence"] * np.where(news, 3, 1)).nlargest(most).index
    return edges[edges.index.isin(chosen)]


def render_text(edges: pd.DataFrame) -> str:
    """The edge table, without its rationales."""
    if edges.empty:
        return "The network has no edges.\n"
    table = edges.drop(columns="rationale").reset_index()
    return table.to_string(index=False, float_format="{:.2f}".format, na_rep="") + "\n"


def render_image(edges: pd.DataFrame) -> np.ndarray:
    """The graph as (height, width, 3) bytes."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(draw_network(edges))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw_network(edges: pd.DataFrame, ax: "Axes | None" = None) -> "Figure":
    """Draw the leading edges of an edge table: colour is outcome, width influence."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch

    if ax is None:
        ax = Figure(figsize=(8, 6), dpi=100, layout="constrained").add_subplot()
    shown = leading_edges(edges)
    places = _circle(shown.sort_index())
    boxes = {
        name: ax.text(
            *place,
            textwrap.fill(name, 14, max_lines=2, placeholder="…"),
            ha="center",
            va="center",
            fontsize=9,
            parse_math=False,
            bbox={"boxstyle": "round,pad=0.4", "facecolor": "#f1f3f5", "edgecolor": "#adb5bd"},
        ).get_bbox_patch()
        for name, place in places.items()
    }
    for edge in shown.itertuples():
        arrow = FancyArrowPatch(
            places[edge.parent],
            places[edge.child],
            patchA=boxes[edge.parent],
            patchB=boxes[edge.child],
            arrowstyle="-|>",
            mutation_scale=14,
            connectionstyle="arc3,rad=0.08",
            color=COLOURS[edge.outcome],
            linewidth=0.8 + 2.7 * edge.influence / max(shown["influence"].max(), 1e-9),
            linestyle="solid" if edge.origin == "source" else (0, (3, 1.5)),
            zorder=4,  # after the boxes, whose size is known only once they are drawn
        )
        ax.add_patch(arrow)

    keys = [Line2D([], [], color=colour, label=name) for name, colour in COLOURS.items()]
    keys.append(Line2D([], [], color="grey", linestyle="dashed", label="proposed"))
    title = (
        f"The {len(shown)} leading edges of {len(edges)}"
        if len(shown) < len(edges)
        else f"{len(edges)} edges"
    )
    ax.legend(
        handles=keys, title=title, loc="lower center", ncols=3, frameon=False, fontsize=8
    ).get_title().set_fontsize(8)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.55, 1.15))
    ax.set_axis_off()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def _circle(edges: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Put the variables on a circle, where no arrow runs through one, neighbours together."""
    import networkx as nx

    graph = nx.Graph(list(zip(edges["parent"], edges["child"], strict=True)))
    names = list(nx.dfs_preorder_nodes(graph))
    angles = np.linspace(0, 2 * np.pi, len(names), endpoint=False)
    return {name: (np.sin(a), np.cos(a)) for name, a in zip(names, angles, strict=True)}
