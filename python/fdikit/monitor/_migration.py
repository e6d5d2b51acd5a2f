"""Brings the monitors that earlier releases saved up to the present format.

A step takes a tree of dicts, lists and arrays, and may move, drop or add any part of it. It spells
out the names of its own time, since the classes of parameters move on.
"""

import copy

import numpy as np

from fdikit._common.archive import Migrations, digest_of, migrated
from fdikit._common.trees import Tree, as_tree, from_tree
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters

# Each name in format 1, and what it is now.
_DETECTORS_1 = {"references": "references", "ceilings": "clip_levels", "thresholds": "thresholds"}
_ISOLATION_1 = {
    "healthy_total": "healthy_total",
    "healthy_unexplained": "healthy_unexplained",
    "unexplained_spreads": "unexplained_spreads",
    "explained_spreads": "explained_spreads",
    "leaks": "mismatches",
    "telltales": "veto_shares",
}


def _monitor_from_1(content: Tree) -> Tree:
    attribution = content["evidence"]["attribution"]
    _nest(attribution, "splitter", {"reflections": "reflections"})
    attribution["decoupled"] = attribution.pop("blind")
    content["evidence"] |= dict.fromkeys(["glitches", "noise_level", "products", "trim", "intake"])
    content["evidence"] |= dict.fromkeys(["terms", "unknowns", "envelope"])
    content |= {"diagnosis": None, "slow": None, "search": None, "spare_watches": 0}
    content["coverage"]["spectra"] = np.empty(0)
    _decision_from_1(content["decision"])
    return content


def _neural_monitor_from_1(content: Tree) -> Tree:
    for observer in content["observers"]:
        _nest(observer, "network", {"widths": "widths", "parameters": "parameters"})
    _decision_from_1(content["decision"])
    return content


def _decision_from_1(decision: Tree) -> None:
    _nest(decision, "detectors", _DETECTORS_1)
    _nest(decision, "isolation", _ISOLATION_1)
    decision["off_delays"] = decision.pop("holds")
    decision |= {"patience": 4, "shape_tests": None, "shape_isolation": None}


MONITOR_MIGRATIONS: Migrations = {1: _monitor_from_1}
NEURAL_MONITOR_MIGRATIONS: Migrations = {1: _neural_monitor_from_1}


def in_format_1(parameters: MonitorParameters | ModalMonitorParameters) -> Tree | None:
    """Return a monitor as format 1 held it, or None if it uses anything that came later.

    Campaign checkpoints of that format know their monitor only by a checksum of this.
    """
    if isinstance(parameters, ModalMonitorParameters):
        return None
    new = as_tree(parameters)
    old = _picked(
        new,
        "inputs outputs dt false_alarm_rate tolerance evidence decision coverage notes example "
        "layout",
    )
    evidence = _picked(
        new["evidence"], "front_end taps biases postfilter attribution stillness novelty"
    )
    for part, names in {
        "front_end": "offsets gains anti_alias decimation",
        "stillness": "step_weights noise_weights least_activity",
        "novelty": "taps familiar",
    }.items():
        evidence[part] = _picked(evidence[part], names)
    attribution, decision = evidence["attribution"], new["decision"]
    evidence["attribution"] = {
        "reflections": attribution["splitter"]["reflections"],
        "blind": attribution["decoupled"],
    }
    old["evidence"] = evidence
    old["layout"] = _picked(new["layout"], "columns time time_unit")
    old["coverage"] = _picked(new["coverage"], "energies missed")
    old["decision"] = {
        **{then: decision["detectors"][now] for then, now in _DETECTORS_1.items()},
        **{then: decision["isolation"][now] for then, now in _ISOLATION_1.items()},
        "holds": decision["off_delays"],
    }
    # What was left out above must be just what a migration would fill in.
    again = migrated(copy.deepcopy(old), 1, MONITOR_MIGRATIONS)
    first, second = (digest_of(from_tree(one, MonitorParameters)) for one in (new, again))
    return old if first == second else None


def _nest(tree: Tree, part: str, names: dict[str, str]) -> None:
    tree[part] = {now: tree.pop(then) for then, now in names.items()}


def _picked(tree: Tree, names: str) -> Tree:
    return {name: tree[name] for name in names.split()}
