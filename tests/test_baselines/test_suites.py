import dataclasses
import gzip
import json

import pytest

import baselines
import dbs_env
from baselines.evaluation.suites import FOLDER


@pytest.mark.parametrize("name", dbs_env.scenarios())
def test_every_stored_plan_passes_the_checker_and_its_checksum(name):
    plans = baselines.load_suite(name)
    assert len(plans) == {"District": 50, "Hotspots": 50, "City": 20}.get(name, 100)
    for plan in plans:
        assert plan.status in ("optimal", "feasible", "infeasible")
        assert plan.proven or name in ("Hotspots", "City")
        if plan.feasible:
            assert (plan.bound == plan.objective) if plan.proven else (plan.bound <= plan.objective)
    for plan in plans[:3]:
        found = baselines.solve(plan.instance, "greedy")
        assert not found.feasible or found.objective >= plan.objective


def test_drift_in_the_generator_is_caught(tmp_path):
    document = json.loads(gzip.decompress((FOLDER / "District.json.gz").read_bytes()))
    document["plans"][7]["checksum"] = document["plans"][8]["checksum"]
    (tmp_path / "District.json.gz").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="instance 7 is not the one"):
        baselines.load_suite("District", tmp_path)


@pytest.mark.slow
def test_the_budget_changes_a_third_of_hotspots_and_rules_out_few():
    plans = baselines.load_suite("Hotspots")
    free = [dataclasses.replace(plan.instance, budget=None) for plan in plans]
    better = [baselines.solve(instance, "local-search").objective for instance in free]
    changed = [plan.feasible and b < plan.bound for plan, b in zip(plans, better, strict=True)]
    assert sum(changed) >= len(plans) / 3
    assert sum(not plan.feasible for plan in plans) < 0.05 * len(plans)


@pytest.mark.parametrize(
    "name", [n + radio for n in ("Village", "Town", "Metro") for radio in ("", "SINR")]
)
def test_every_stored_fleet_plan_passes_the_checker_and_its_checksum(name):
    plans, place = baselines.load_suite(name), name.removesuffix("SINR")
    assert len(plans) == {"Village": 100, "Town": 50, "Metro": 20}[place]
    for plan in plans:
        assert plan.status == ("optimal" if place == "Village" else "feasible")
        assert plan.bound == plan.objective if plan.proven else plan.bound < plan.objective
    assert baselines.solve(plans[0].instance, "greedy").served < plans[0].served
