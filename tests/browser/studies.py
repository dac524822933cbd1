"""The studies that the pages are tried on, and ways to read a page."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

from helpers import ROOT, finish, start
from selenium.common.exceptions import TimeoutException, WebDriverException
from selenium.webdriver.support.wait import WebDriverWait

from aet.store.backend import Store

NAME = """<b>"R&D" *of* Søren's `a` $1"""
PLAIN_METHOD = "søren_groß-æµ"
MARKED_METHOD = """<img src=x onerror="alert(1)"> *b* [c](d) &amp; :smile:"""


@dataclass
class Study:
    """`poor` are the ids of the runs that do not fit. `warned` is one that fits, and has a finding."""

    name: str
    folder: Path
    axes: list
    own_scores: list
    runs: list
    poor: set
    warned: object = None

    @property
    def results(self):
        return self.folder / "results" / self.name


def command(*arguments):
    done = finish(start(*arguments))
    assert done.status == 0, done.err


def stored(name):
    store = Store()
    return store.runs(store.require_experiment(name).experiment_id)


def new_study():
    """Four methods on two seeds, with enough sweeps and with too few."""
    Path("lab/method").mkdir(parents=True)
    for name, alpha in {PLAIN_METHOD: 4, MARKED_METHOD: 9}.items():
        Path(f"lab/method/{name}.yaml").write_text(f"_target_: aet.TPG\nalpha: {alpha}\n")
    axes = {
        "method": ["landweber", "tpg", PLAIN_METHOD, MARKED_METHOD],
        "stop.max_sweeps": [3, 900],
        "noise.seed": [0, 1],
    }
    Path("study.yaml").write_text(json.dumps({"hydra": {"sweeper": {"params": axes}}}))
    setting = ["mesh=coarse", "data.truth=sharp", "+scores.e_L2._target_=aet.L2Error"]
    command("sweep", "study.yaml", "--config-dir=lab", f"name={NAME}", *setting)
    runs = stored(NAME)
    poor = {run.info.run_id for run in runs if run.data.params["stop.max_sweeps"] == "3"}
    warned = next(run for run in runs if run.info.run_id not in poor and run.data.tags["findings"])
    return Study(NAME, Path.cwd(), ["stop.max_sweeps", "method", "seed"], ["e_L2"], runs, poor, warned)


def study_of_format_1():
    """The fixture's two runs, and a third as that release would have stored a poor fit: with no verdict."""
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_1.zip") as archive:
        archive.extractall()
    from mlflow.entities import Metric, Param

    client = Store().client
    first = stored("kept")[0]
    tags = first.data.tags | {"mlflow.runName": "geometry l1 landweber 8% seed 1"}
    poor = client.create_run(first.info.experiment_id, tags=tags).info.run_id
    metrics = [Metric(name, value, 0, 0) for name, value in (first.data.metrics | {"residual": 1.0}).items()]
    parameters = first.data.params | {"seed": "1", "noise.seed": "1"}
    client.log_batch(poor, metrics, [Param(*each) for each in parameters.items()])
    client.log_artifacts(poor, "runs/0")
    client.set_terminated(poor)
    next(Path("mlruns").glob("*/plan.json")).unlink()  # or the page would open with the first two alone
    command("report", "kept")
    return Study("kept", Path.cwd(), ["method", "seed"], [], stored("kept"), {poor})


def until(browser, condition):
    """Errors are usual while a page is drawn. One that lasts is raised as it is, and not as a timeout."""
    try:
        return WebDriverWait(browser, 60, 0.1, [WebDriverException]).until(lambda _: condition())
    except TimeoutException:
        condition()
        raise


def click(browser, xpath):
    until(browser, lambda: browser.find_element("xpath", xpath).click() or True)


def texts(within, selector):
    return [
        each.get_property("textContent").strip() for each in within.find_elements("css selector", selector)
    ]
