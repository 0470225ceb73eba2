"""What a plan achieves and what it takes, as plain values and in a planner's words."""

import dataclasses
from typing import Any

import numpy as np

from dbs_env.files.traces.routes import Routes
from dbs_env.fleet.checker import reception
from dbs_env.fleet.radio import Radio, signal, threshold
from dbs_env.fleet.sizes import FleetSize
from dbs_env.fleet.solution import Plan
from dbs_env.support.printing import counted, percent

Facts = dict[str, Any]

_USUAL_TARGET = 0.9  # the share against which steps are judged, if no coverage was asked for
_WORST_STEPS = 3
_CHECKED_STEPS = 30  # the signal is checked in about so many, evenly spaced
_MANY_WEAK = 0.1  # as a share of the users in range


def _service(routes: Routes, target: float) -> Facts:
    served, awake = routes.served.sum(axis=1), routes.awake[1:].sum(axis=1)
    busy = np.flatnonzero(awake)
    shares = served[busy] / awake[busy]
    worst = busy[np.lexsort((-awake[busy], shares))[:_WORST_STEPS]].tolist()
    return {
        "served": int(served.sum()),
        "served_by_drones": routes.plan.served,
        "served_by_masts": int(served.sum()) - routes.plan.served,
        "awake": int(awake.sum()),
        "served_share": float(served.sum() / awake.sum()),
        "target": target,
        "minutes_below_target": round(int((shares < target).sum()) * routes.setting.minutes, 6),
        "share_of_time_below_target": float((shares < target).mean()),
        "worst_minutes": [
            {
                "step": step + 1,
                "time": routes.times[step + 1],
                "served_share": float(served[step] / awake[step]),
                "awake": int(awake[step]),
            }
            for step in worst
            if served[step] < awake[step]
        ],
    }


def _flying(routes: Routes) -> Facts:
    instance, flying = routes.plan.instance, routes.flying
    left = routes.battery[:-1][flying[:-1] & ~flying[1:]]  # at each landing
    longest = np.linalg.norm(np.diff(instance.sites[routes.sites], axis=0), axis=2).max()
    airborne = np.sort(np.where(flying, routes.sites, -1), axis=1)
    together = (airborne[:, 1:] == airborne[:, :-1]) & (airborne[:, 1:] >= 0)
    return {
        "flights": len(left),
        "battery_swaps": len(left) - int(flying.any(axis=0).sum()),
        "least_battery_at_landing": float(left.min()) if len(left) else None,
        "empty_landings": int((left == 0).sum()),
        "top_speed_m_s": round(float(longest) / routes.setting.minutes / 60, 3),
        "shared_site_steps": int(together.any(axis=1).sum()),
        "home_by": routes.times[-1],
    }


def facts_of(routes: Routes, size: FleetSize | None) -> Facts:
    """The result of `Traces.summary`."""
    instance = routes.plan.instance
    fleet = {"drones": size.drones if size else instance.drones, "altitude": instance.altitude}
    return fleet | _service(routes, size.coverage if size else _USUAL_TARGET) | _flying(routes)


def weak_signal(plan: Plan) -> str | None:
    """A warning with its remedy, if many users are in a drone's range but below the least SINR.

    Without a radio, the served users are judged by the default one, against the noise alone.
    """
    instance, radio = plan.instance, plan.instance.radio or Radio()
    with_radio, counts = dataclasses.replace(instance, radio=radio), np.zeros(3, int)
    for step in range(0, instance.steps, -(-instance.steps // _CHECKED_STEPS)):
        judged = instance.active[step + 1] if instance.radio else plan.assignment[step] >= 0
        heard = reception(with_radio, plan.routes[step], instance.users[step + 1, judged])
        stages = heard.in_range, heard.in_range & (heard.snr >= threshold(radio)), heard.linked
        counts += [stage.any(axis=0).sum() for stage in stages]
    in_range, above_noise, linked = counts.tolist()
    least = f"--min-sinr {radio.min_sinr:g} dB"
    if instance.radio and signal(radio, instance.altitude, 0) < threshold(radio):
        return f"even right under a drone the signal is below {least}; lower it, or the --altitude"
    if in_range - (linked if instance.radio else above_noise) <= _MANY_WEAK * in_range:
        return None
    if instance.radio is None:
        return (
            f"about {1 - above_noise / in_range:.0%} of the served users are below {least} even "
            "without interference; shorten --max-distance, or give --min-sinr to plan with it"
        )
    remedy = f"other drones interfere; try more --channels than {radio.channels}"
    if in_range - above_noise > above_noise - linked:
        remedy = "the signal is too weak even without interference; try another --altitude"
    return (
        f"about {1 - linked / in_range:.0%} of the users in a drone's range are below {least}, and "
        f"go unserved: {remedy}, or a lower --min-sinr"
    )


def answer(routes: Routes, facts: Facts, size: FleetSize | None) -> str:
    """The result in a sentence or two."""
    instance, share = routes.plan.instance, percent(facts["served_share"], facts["target"])
    window = f"of the demand from {routes.clock(0)} to {routes.clock(instance.steps)}"
    target = f"{100 * facts['target']:g}%"
    if size and size.drones == 0:
        return f"The masts alone serve {share} {window}, so {target} takes no drone."
    masts = " and the working masts" * bool(routes.setting.masts)
    verb = "serves" if instance.drones == 1 and not masts else "serve"
    text = f"{counted(instance.drones, 'drone')} at {instance.altitude:g} m{masts} {verb} {share}"
    text += f" {window}."
    if size is None:
        return text
    if size.drones:
        fewer = percent(size.shares[size.drones - 1], size.coverage)
        return (
            f"{text} That is the smallest fleet found for {target}: one drone fewer gives {fewer}."
        )
    if size.ceiling < size.coverage:
        return (
            f"No fleet can serve {target}, since only {percent(size.ceiling, size.coverage)} of "
            "the demand is within reach; more depots, a longer battery or a longer range would "
            f"help. Of the fleets tried, at best {text}"
        )
    return f"No fleet of up to {counted(max(size.shares), 'drone')} served {target}. At best {text}"


def service_rows(routes: Routes, facts: Facts) -> list[tuple[str, str]]:
    """Labels and texts that say who is served, and when service is worst."""
    rows = [
        (f"served by {who}", percent(facts[f"served_by_{who}"] / facts["awake"]))
        for who in ("masts", "drones")
        if routes.setting.masts
    ]
    below = f"{facts['minutes_below_target']:g} min, {facts['share_of_time_below_target']:.0%}"
    worst = (
        f"{routes.clock(each['step'])} ({each['served_share']:.0%} of {each['awake']:,})"
        for each in facts["worst_minutes"]
    )
    return [
        *rows,
        (f"below {100 * facts['target']:g}%", f"{below} of the time"),
        ("worst minutes", ", ".join(worst) or "none: everybody is always served"),
    ]


def flight_rows(routes: Routes, facts: Facts) -> list[tuple[str, str]]:
    """Labels and texts that say what the flying takes."""
    if not (flights := facts["flights"]):
        return [("flights", "none")]
    landings = f"with at least {facts['least_battery_at_landing']:g} min of battery left"
    if empty := facts["empty_landings"]:
        landings = f"{empty:,} of {flights:,} with an empty battery; --reserve keeps some back"
    return [
        ("flights", f"{flights:,}, and so as many charged batteries"),
        ("battery swaps", f"{facts['battery_swaps']:,}"),
        ("landings", landings),
        ("all home by", routes.clock(-1)),
        ("top speed", f"{facts['top_speed_m_s']:.3g} m/s"),
        (
            "shared sites",
            f"drones share a point and height at {counted(facts['shared_site_steps'], 'step')}",
        ),
    ]
