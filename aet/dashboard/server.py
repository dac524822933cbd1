"""MLflow's server as `aet ui` starts it. MLflow finds `app` through the entry point `aet`."""

import os
from pathlib import Path
from typing import Any

from aet.store.artifacts import Shelf
from aet.store.backend import Store

# The page that links go through. It gives a new browser the settings of MLflow's that suit aet.
ENTRANCE = "aet"


def command_line(store: Store, host: str, port: int) -> tuple[list[str], dict[str, str]]:
    """The arguments of `python -m`, and the environment, that serve this store."""
    options = ["--app-name", "aet", "--host", host, "--port", str(port), "--workers", "1"]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    if shelf := store.shelf:
        environment |= {"AET_PROJECT_FOLDER": str(shelf.project), "AET_IS_SHARED": str(shelf.is_shared)}
    return ["mlflow", "server", *options], environment


def app() -> Any:
    """MLflow's application, with the entrance beside its pages."""
    if project := os.environ.get("AET_PROJECT_FOLDER"):
        _find_artifacts_on(Shelf(Path(project), is_shared=os.environ["AET_IS_SHARED"] == "True"))
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app as whole

    entrance = Path(__file__).with_name("entrance.html").read_text(encoding="utf-8")
    pages.add_url_rule(f"/{ENTRANCE}", ENTRANCE, lambda: entrance)
    return whole


def _find_artifacts_on(shelf: Shelf) -> None:
    """Whichever mount of the project wrote their paths."""
    from mlflow.store.artifact.artifact_repository_registry import get_registered_artifact_repositories

    repositories = get_registered_artifact_repositories()
    local = repositories["file"]

    def beside_the_store(uri: str, **more: Any) -> Any:
        return local(folder.as_uri() if (folder := shelf.locate(uri)) else uri, **more)

    repositories["file"] = repositories[""] = beside_the_store
