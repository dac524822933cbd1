"""What a user can do about an error of MLflow's, of its server or of a place for artifacts."""

from http import HTTPStatus

# MLflow imports these only when a store or its artifacts need them.
_PACKAGES = {
    "boto3": "boto3",
    "botocore": "boto3",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob azure-identity",
    "paramiko": "paramiko pysftp",
    "pysftp": "paramiko pysftp",
}
_POSTGRESQL = "run: pip install 'psycopg[binary]', and begin the address with postgresql+psycopg://"


def remedy_for(error: Exception) -> str:
    """An instruction, or "" if the error does not tell enough for one."""
    if isinstance(error, ImportError):
        if "psycopg" in str(error):
            return f"it needs a driver; {_POSTGRESQL}"
        package = _PACKAGES.get((error.name or "").partition(".")[0])
        return f"its artifacts need another package; run: pip install {package}" if package else ""
    status = _http_status(error)
    if status == HTTPStatus.UNAUTHORIZED:
        return "the server wants a valid login; set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD"
    if status == HTTPStatus.FORBIDDEN and "Invalid Host header" in str(error):
        return "the server must be started with --allowed-hosts HOST:PORT, for the name in this address"
    if status == HTTPStatus.FORBIDDEN:
        return "your login may not do that; ask the study's owner, or give a new study a name= of your own"
    return ""


def _http_status(error: Exception) -> int | None:
    """MLflow's own errors tell it, and so do those of `requests`, which it lets through for artifacts."""
    if hasattr(error, "get_http_status_code"):
        return int(error.get_http_status_code())
    return getattr(getattr(error, "response", None), "status_code", None)
