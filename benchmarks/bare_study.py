"""What Hydra and MLflow cost by themselves: jobs that solve nothing, and log as much as a short run does.

python benchmarks/bare_study.py -m hydra/launcher=joblib '+seed=range(100)'
"""

import os
import time

import hydra
from omegaconf import DictConfig

PARAMETERS, CURVES, SWEEPS, FILES = 70, 8, 18, 8


@hydra.main(version_base="1.3")
def main(config: DictConfig) -> None:
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param

    client = MlflowClient(f"sqlite:///{os.path.abspath('mlflow.db')}")
    run_id = client.create_run("0").info.run_id
    now = int(1000 * time.time())
    points = [Metric(f"curve_{curve}", 1.0, now, sweep) for curve in range(CURVES) for sweep in range(SWEEPS)]
    client.log_batch(
        run_id, points, [Param(f"key_{number}", str(config.seed)) for number in range(PARAMETERS)]
    )
    for number in range(FILES):
        client.log_text(run_id, "a result", f"file_{number}.txt")
    client.set_terminated(run_id)


if __name__ == "__main__":
    main()
