"""Still maps of static plans.

Several functions take `room`, the map's area as a multiple of an animation frame's. With more room,
marks can be larger and more of them fit.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files import storage
from dbs_env.files.frame import Frame
from dbs_env.fleet.solution import Plan
from dbs_env.pictures import colours
from dbs_env.pictures.axes import fit_view, mark_coordinates, scale_bar
from dbs_env.pictures.colours import BY_MAST, GREY, OUT_OF_REACH, PALETTE, UNSERVED
from dbs_env.pictures.figures import new_figure, save_figure
from dbs_env.pictures.fleet_plans import save_routes
from dbs_env.pictures.ground import draw_ground
from dbs_env.pictures.text import caption, headline
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.plan import open_sites
from dbs_env.placement.solution import Solution
from dbs_env.radio.channels import ChannelPlan
from dbs_env.radio.plans import as_deployment
from dbs_env.support.arrays import Array

FRAME_INCHES = (5.6, 6.08)  # at 100 dpi both sides are multiples of 16, as video codecs like
# A map leaves out labels, empty sites, ranges or links when there are more than this many of them,
# because they would only hide everything else.
_MOST_LABELS, _MOST_SITES, _MOST_RANGES, _MOST_LINKS = 300, 600, 3000, 5000
_MOST_DOTS = 50_000  # more users than this are drawn as an image
_IMAGE_PIXELS = 1000
_LETTERS_AN_INCH = 12  # of a title


class Detail(NamedTuple):
    """What a map can show beyond the plan itself."""

    names: Sequence[str] | None = None  # of the drones
    frame: Frame = Frame()
    channels: ChannelPlan | None = None


def _mark_area(axes: Any, plan: Deployment, room: float) -> float:
    """The area of a drone's mark, in square points. It shrinks with many drones or short ranges."""
    span = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    radius = 500 * room**0.5 * plan.instance.radius / span
    return float(np.clip(min(3000 * room / max(plan.drones, 1), max(radius**2 / 2, 25)), 1, 90))


def _spots(plan: Deployment) -> tuple[Array, Array]:
    """For each position that has drones, the index of the first of them, and their number."""
    _, first, counts = np.unique(plan.positions.round(), True, return_counts=True, axis=0)
    return first, counts


def _draw_drones(axes: Any, plan: Deployment, paint: Array, room: float) -> None:
    from matplotlib.collections import EllipseCollection

    mark, diameter = _mark_area(axes, plan, room), 2 * plan.instance.radius
    # The more the ranges overlap, the fainter they must be.
    fade = float(np.clip(8 / np.sqrt(max(plan.drones, 1)), 0.7, 1))
    first = np.sort(_spots(plan)[0])
    spots, paint = plan.positions[first], paint[first]
    layers = (paint, "none", 0.09 * fade), ("none", paint, 0.6 * fade)
    for fill, edge, alpha in layers if 0 < plan.drones <= _MOST_RANGES else ():
        axes.add_collection(
            EllipseCollection(
                diameter, diameter, 0, units="xy", offsets=spots,
                offset_transform=axes.transData, facecolors=fill, edgecolors=edge, alpha=alpha,
                linewidths=0.8 * (mark / 90) ** 0.5,
            ),
            autolim=False,
        )  # fmt: skip
    many = plan.drones > _MOST_RANGES
    style = {"edgecolors": "black", "linewidths": mark**0.5 / 12, "zorder": 4, "rasterized": many}
    axes.scatter(*spots.T, s=mark, marker="^", c="black" if many else paint, **style)


def _draw_empty_sites(axes: Any, plan: Deployment) -> bool:
    """Draw the open sites without a drone, unless there are too many. Returns whether it did."""
    sites, unused = plan.instance.sites, open_sites(plan.instance, plan.no_fly)
    if plan.sites is None or (len(sites) > _MOST_SITES and plan.drones):
        return False
    unused[plan.sites] = False
    if not unused.any() or (plan.feasible and not plan.drones):
        return False
    empty, size = sites[unused], np.clip(2500 / len(sites), 1, 22)
    style = {"facecolors": "none", "edgecolors": GREY, "rasterized": len(sites) > _MOST_LINKS}
    axes.scatter(*empty.T, s=size, marker="s", linewidths=0.5, **style)
    return True


def _draw_as_image(axes: Any, points: Array, paint: Array) -> None:
    """Draw very many points as the pixels of one image. Later points cover earlier ones."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    pixels = min(_IMAGE_PIXELS, 1.5 * np.sqrt(len(points)))
    size = np.ceil(pixels * (high - low) / (high - low).max()).astype(int)
    inside = ((points > low) & (points < high)).all(axis=1)
    column, row = np.minimum((points[inside] - low) / (high - low) * size, size - 1).astype(int).T
    image = np.zeros((size[1], size[0], 4), np.uint8)
    image[row, column] = paint[inside] * 255
    extent = low[0], high[0], low[1], high[1]
    axes.imshow(image, origin="lower", extent=extent, interpolation="nearest", alpha=0.6)


def _draw_users(axes: Any, plan: Deployment, paint: Array, room: float, far: Array) -> None:
    """Draw the users and their links. `far` marks those to show as out of reach.

    A dot's area grows with the number of users at its position.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba

    users, (rows, own, _) = plan.instance.users, plan.links.T
    left, dense = (plan.row_served == 0) & ~far, {"rasterized": len(users) > _MOST_LINKS}
    dot = float(np.clip(6000 * room / len(users), 0.3, 16))
    dots = dot * np.clip(plan.counts / plan.counts.mean(), 0.2, 6)
    masted = plan.mast_links[:, 0]
    if len(users) > _MOST_DOTS:
        grey = np.broadcast_to(to_rgba(GREY), (int(left.sum()), 4))
        slate = np.broadcast_to(to_rgba(BY_MAST), (len(masted), 4))
        points = np.vstack([users[masted], users[left], users[rows]])
        _draw_as_image(axes, points, np.vstack([slate, grey, paint[own]]))
    else:
        if len(rows) <= _MOST_LINKS * room:
            links: Any = np.stack([users[rows], plan.positions[own]], axis=1)
            axes.add_collection(
                LineCollection(links, colors=paint[own], linewidths=0.4, alpha=0.4, **dense)
            )
        axes.scatter(*users[masted].T, s=dots[masted], color=BY_MAST, linewidths=0, **dense)
        cross = {"marker": "x", "color": UNSERVED, "linewidths": dot**0.5 / 5}
        axes.scatter(*users[left].T, s=dots[left], **cross, **dense)
        axes.scatter(*users[rows].T, s=dots[rows], c=paint[own], linewidths=0, **dense)
    size = float(np.clip(4000 * room / max(far.sum(), 1), 0.3, max(1.2 * dot, 12)))
    axes.scatter(*users[far].T, s=size, marker="D", color=OUT_OF_REACH, linewidths=0, **dense)


def _draw_plan(axes: Any, plan: Deployment, chosen: Array, far: Array, room: float = 1) -> bool:
    """Draw a plan with its drones in the `chosen` colours. Returns whether empty sites show."""
    from matplotlib.colors import to_rgba_array

    paint = to_rgba_array(PALETTE)[chosen]
    scale_bar(axes, fit_view(axes, plan))
    _draw_drones(axes, plan, paint, room)
    shows_sites = _draw_empty_sites(axes, plan)
    _draw_users(axes, plan, paint, room, far)
    return shows_sites


def _label_drones(axes: Any, plan: Deployment, names: Sequence[str], room: float) -> None:
    """Label each drone with its name, or several at one position with their number.

    A label is left out if it would cover another label or a drone.
    """
    size, lift = (7 if plan.drones <= 60 else 6), 0.5 * _mark_area(axes, plan, room) ** 0.5 + 2
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.7}
    places = axes.transData.transform(plan.positions) * 72 / axes.figure.dpi  # in points
    widths = np.full(plan.drones, -np.inf)
    first, counts = _spots(plan)
    for spot in np.lexsort((first, -plan.loads[first], -counts)).tolist():
        drone, count = first[spot], counts[spot]
        name = f"{count} drones" if count > 1 else " ".join(names[drone].split())
        name = name if len(name) <= 20 else name[:19] + "…"
        width, (dx, dy) = 0.62 * size * len(name) + 2, (places - places[drone]).T
        on_name = (abs(dx) < (widths + width) / 2) & (abs(dy) < size + 2)
        on_drone = (abs(dx) < width / 2) & (dy > 2) & (dy < size + 2 * lift - 4)
        if not (on_name | on_drone).any():
            widths[drone] = width
            axes.annotate(
                name, plan.positions[drone], (0, lift), textcoords="offset points", ha="center",
                fontsize=size, bbox=box, parse_math=False, in_layout=False,
            )  # fmt: skip


def _legend(
    figure: Any, extra: Sequence[str], channels: ChannelPlan | None = None, ground: Any = ()
) -> None:
    """Add a legend of the marks that are named in `extra`, and of the entries in `ground`."""
    from matplotlib.lines import Line2D

    blue, key = PALETTE[0], colours.channel_key(channels) or [("drone", PALETTE[0])]
    marks = {label: ("^", colour, "black", 8) for label, colour in key} | {
        "its range": ("o", blue + "18", blue, 12),
        "its users": ("o", blue, blue, 4),
    }
    others = {
        "unserved": ("x", UNSERVED, UNSERVED, 4),
        "out of reach": ("D", OUT_OF_REACH, OUT_OF_REACH, 4),
        "empty site": ("s", "none", GREY, 5),
        "served by a mast": ("o", BY_MAST, BY_MAST, 4),
    }
    marks = marks if "drone" in extra else {}
    marks |= {label: mark for label, mark in others.items() if label in extra}
    handles = [
        Line2D([], [], label=label, marker=marker, mfc=fill, mec=edge, ms=size, mew=0.8, ls="")
        for label, (marker, fill, edge, size) in marks.items()
    ]
    handles += ground
    spacing = {"handletextpad": 0.2, "columnspacing": 1.0, "fontsize": 9}
    columns = len(handles) if len(handles) <= 0.95 * figure.get_figwidth() else 5
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, **spacing
    )


def draw_frame(figure: Any, solution: Solution, order: Sequence[int] | None = None) -> None:
    """Replace the content of `figure` with one plan, at a size that does not change with it.

    `order` lists the sites as they got their drones, which keeps colours through an animation.
    """
    figure.clear()
    figure.set_layout_engine("none")
    axes, plan = figure.add_axes((0.02, 0.06, 0.96, 0.88)), as_deployment(solution)
    sites = np.flatnonzero(solution.placed)
    chosen = colours.apart(solution.instance.sites, sites if order is None else order)[sites]
    _draw_plan(axes, plan, chosen, far=np.zeros(len(plan.counts), bool))
    axes.set_title(caption(solution), fontsize=10)
    _legend(figure, ["drone", "unserved", "empty site"])


def _title(plan: Solution | Deployment, width: float) -> str:
    """The headline, in lines that fit `width` inches, and what else a planner must know."""
    lines = textwrap.wrap(headline(plan), int(_LETTERS_AN_INCH * width))
    if plan.masts and plan.drones:
        lines.append(f"{plan.served_by_masts:,} by masts and {plan.served_by_drones:,} by drones")
    if plan.drones and not plan.feasible:
        lines.append(f"This plan breaks a limit: {', '.join(plan.slack.violated)}")
    return "\n".join(lines)


def draw_plans(plans: Mapping[str, tuple[Solution | Deployment, Detail]]) -> Any:
    """A figure of the plans side by side under their titles. It grows with their drones."""
    most = max(plan.drones for plan, _ in plans.values())
    side = float(np.clip(0.9 * np.sqrt(most), 8, 14)) if len(plans) == 1 else 5.6
    figure, room = new_figure((side * len(plans), side + 0.8)), max(side / 8, 1) ** 2
    extra, labels = [], []
    ground: dict[str, Any] = {}
    for index, (title, (given, detail)) in enumerate(plans.items(), start=1):
        axes, plan = figure.add_subplot(1, len(plans), index), as_deployment(given)
        left = plan.row_served == 0
        far = left & plan.out_of_reach
        shows_sites = _draw_plan(axes, plan, colours.of_drones(plan, detail.channels), far, room)
        extra += ["drone"] * bool(plan.drones)
        extra += ["empty site"] * shows_sites + ["out of reach"] * bool(far.any())
        extra += ["unserved"] * bool((left & ~far).any())
        extra += ["served by a mast"] * bool(plan.served_by_masts)
        ground |= {each.get_label(): each for each in draw_ground(axes, plan.masts, plan.no_fly)}
        mark_coordinates(axes, detail.frame)
        axes.set_title(f"{title}\n{_title(given, side)}".strip(), fontsize=10, parse_math=False)
        if detail.names is not None and 0 < plan.drones <= _MOST_LABELS:
            labels.append((axes, plan, detail.names))
    # Trim the figure to the map's shape, so that a wide area leaves no empty bands.
    shape = max(axes.get_data_ratio() for axes in figure.axes)
    figure.set_figheight((side - 0.7) * min(shape, 1.5 if len(plans) == 1 else 1.1) + 1.2)
    _legend(figure, extra, detail.channels, ground.values())
    figure.get_layout_engine().execute(figure)
    for axes, plan, names in labels:
        axes.apply_aspect()
        _label_drones(axes, plan, names, room)
    return figure


def save_map(
    plans: Solution | Deployment | Plan | Mapping[str, Solution | Deployment | Plan],
    path: storage.PathLike,
    site_names: Sequence[str] | None = None,
) -> None:
    """Draw a plan, or several side by side, to a picture file.

    A static plan's map shows each drone with its range and its users, the unserved users, the
    empty sites, and any masts and no-fly zones. A fleet plan's shows the routes, the depots and the
    closed sites, and under them the users served in each step.

    Args:
        plans: a `Solution`, a `Deployment` or a `fleet.Plan`, or a dictionary from titles to
            such plans, all of one problem.
        path: the file to write. Its name must end in ".png", ".svg" or ".pdf".
        site_names: for static plans, a name for each of the M candidate sites, with which to
            label the drones.

    Raises:
        ValueError: if there is no plan, a plan is of another class, a drone's site has no name, or
            `path` has another suffix or cannot be written.
    """
    given: Mapping[str, Any] = plans if isinstance(plans, Mapping) else {"": plans}
    if given and all(isinstance(plan, Plan) for plan in given.values()):
        return save_routes(given, path)
    titled = {}
    for title, plan in given.items():
        sites = as_deployment(plan).sites
        if site_names is not None and sites is not None and (sites >= len(site_names)).any():
            raise ValueError(
                f"site_names must name all {plan.instance.n_sites} sites, got {len(site_names)}"
            )
        names = None if site_names is None or sites is None else [site_names[m] for m in sites]
        titled[title] = plan, Detail(names)
    if not titled:
        raise ValueError("plans must hold at least one plan")
    save_figure(draw_plans(titled), path)
