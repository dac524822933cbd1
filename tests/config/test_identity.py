from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, composed, forgetting_users_modules, with_faults

from aet.config.code import code_digest


@pytest.fixture
def identify(project):
    with forgetting_users_modules(project):
        yield lambda *overrides, folder=None: composed(*overrides, folder=folder).identity


def test_only_what_decides_the_result_counts(identify):
    default = identify()
    assert (
        identify("ranks=2", "hydra.run.dir=x", "name=y", "time_limit=9", "noise.level=2%", "penalty.beta=1")
        == default
    )
    assert (
        len({default, identify("noise.seed=1"), identify("stop.tau=1.1"), identify("method=landweber")}) == 4
    )


def test_a_file_counts_by_its_contents(identify):
    for name, value in (("a", 1.0), ("b", 1.0), ("c", 2.0)):
        np.save(name, np.full((2, 2), value))
    a, b, c = (identify("phantom=image", f"phantom.path={name}.npy") for name in "abc")
    assert a == b != c


def test_the_users_code_counts_with_what_it_imports(identify):
    with_faults()
    Path("own/helper.py").write_text("GAIN = 1\n")
    found = [identify("method=faulty", folder="own")]
    for name, line in (("faulty", "import helper\n"), ("helper", "GAIN = 2\n")):
        with Path(f"own/{name}.py").open("a") as module:
            module.write(line)
        found.append(identify("method=faulty", folder="own"))
    assert len(set(found)) == 3


@pytest.mark.parametrize(
    ("file", "old", "new", "counts"),
    [
        ("diagnosis/fit.py", "σ rests on a bound at", "σ has reached a bound at", False),
        ("diagnosis/fit.py", '"the currents", ', '"the drive", "its sign", ', False),
        ("readers/data_file.py", "these variables are not read", "aet passes over", False),
        ("readers/data_file.py", "must be finite or NaN", "is infinite", False),
        ("inverse/kaczmarz.py", "# μ = 0", "# no step", False),
        ("inverse/kaczmarz.py", "λ, the weight of the momentum.", "The momentum's weight.", False),
        ("diagnosis/thresholds.py", "MISSED = 1.5", "MISSED = 1.6", True),
        ("diagnosis/fit.py", "fit.on_bounds <=", "fit.on_bounds <", True),
        ("diagnosis/fit.py", 'found("poor_fit", message, spread', 'found("warning", message, spread', True),
        ("setup/round_body.py", "} * F{", "} / F{", True),
        ("fem/cells.h", "#", " #", True),
    ],
)
def test_a_rule_counts_as_code_and_a_message_does_not(tmp_path, file, old, new, counts):
    text = (ROOT / "aet" / file).read_text()
    assert old in text
    (tmp_path / file).parent.mkdir()
    digests = set()
    for version in (text, text.replace(old, new)):
        (tmp_path / file).write_text(version)
        digests.add(code_digest(tmp_path))
    assert len(digests) == 1 + counts
