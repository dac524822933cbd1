"""Runs written straight into a real store."""

import pandas as pd

from aet.store.backend import Store

BASE = {
    "name": "mine",
    "phantom": "geometry",
    "mesh": "paper",
    "data": "simulated",
    "currents": "linear",
    "noise": "gaussian",
    "noise_level": "0.02",
    "penalty": "l1",
    "method": "tpg",
    "seed": "0",
    "stop.tau": "1.05",
}


def add(
    parameters,
    n_delta=10,
    status="FINISHED",
    reason="discrepancy",
    identity="same",
    version="1",
    code="one",
    metrics=None,
    tags=None,
):
    from mlflow.entities import Metric, Param

    store = Store()
    tags = {"aet.format_version": version, "aet.identity": identity, "code_version": code, **(tags or {})}
    if reason:
        tags["stop_reason"] = reason
    run_id = store.client.create_run(store.experiment_id("mine"), tags=tags).info.run_id
    values = dict.fromkeys(("n_delta", "e_L1", "solve_seconds"), n_delta) | (metrics or {})
    metrics = [Metric(name, value, 0, 0) for name, value in values.items()]
    store.client.log_batch(run_id, metrics, [Param(*each) for each in (BASE | parameters).items()])
    store.client.set_terminated(run_id, status)
    return run_id


def table(cli, *overrides):
    done = cli("report", "mine", *overrides)
    assert done.status == 0, done.err
    return pd.read_csv("results/mine/table_l1.csv")
