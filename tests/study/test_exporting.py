"""aet export, and repeating what it wrote."""

import io
import json
import os
import re
import shutil
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SERIAL, assert_refused, finish, hanging, start, with_faults
from lab import MODULE, RUN_STUDY, members, results_in, set_step, write_lab, write_mesh

import aet
from aet.study.redaction import Redaction


def in_empty_folder(archive, monkeypatch):
    folder = Path.cwd().with_name("reviewer")
    folder.mkdir()
    shutil.copy(archive, folder)
    monkeypatch.chdir(folder)


def test_it_repeats_in_an_empty_folder_after_the_module_and_the_mesh_are_lost(study, cli, monkeypatch):
    stored, mesh = aet.load_sweep("mine"), Path("tank.vtu").read_bytes()
    set_step("0.5")
    Path("tank.vtu").unlink()
    done = cli("export", "mine", "--output", "paper.zip")
    assert done.status == 0 and "archive has no" not in done.err
    content = members("paper.zip")
    assert MODULE.encode() in content.values() and mesh in content.values()
    assert content["locks/conda.lock"] == (ROOT / "conda.lock").read_bytes()
    assert all(each in content["README.md"] for each in (b"aet rerun mine.zip --trust", b"docker/run rerun"))
    assert list(pd.read_csv(io.BytesIO(content["report/runs.csv"])).run_id) == list(stored.run_id)
    for link in re.findall(r'href="([^#"]+)"', content["report/report.html"].decode()):
        assert f"report/{link}" in content

    in_empty_folder("paper.zip", monkeypatch)
    refused = cli("rerun", "paper.zip")
    assert_refused(refused, "--trust")
    assert all(name in refused.err for name in ("careful.Careful", "careful.py", "steps.py"))
    assert os.listdir() == ["paper.zip"]
    again = cli("rerun", "paper.zip", "--trust")
    assert again.status == 0 and results_in(again.out) == dict.fromkeys(stored.run_id, "identical")
    zipfile.ZipFile("paper.zip").extractall("unpacked")
    assert aet.load_run(f"unpacked/mine/runs/{stored.run_id[0]}").result["e_L1"] == stored.e_L1[0]


@pytest.mark.slow
def test_exporting_twice_gives_the_same_bytes(study, cli):
    assert cli("export", "mine").status == 0
    elsewhere = os.environ | {"PYTHONHASHSEED": "1", "TZ": "Asia/Tokyo"}
    assert finish(start("export", "mine", "-o", "sub/again.zip", env=elsewhere)).status == 0
    first = Path("mine.zip").read_bytes()
    assert Path("sub/again.zip").read_bytes() == first
    assert cli("export", "mine").status == 0 and Path("mine.zip").read_bytes() == first


def test_no_other_file_is_overwritten(study, cli):
    shutil.copy(ROOT / "tests/fixtures/format_5.zip", "mine.zip")
    assert_refused(cli("export", "mine"), "not an export of mine")
    assert_refused(cli("export", "mine", "-o", "tank.vtu"), ".zip")
    assert_refused(cli("export", "theirs"), "no sweep named")
    assert Path("mine.zip").read_bytes() == (ROOT / "tests/fixtures/format_5.zip").read_bytes()


@pytest.mark.slow
def test_it_names_no_folder_or_password_of_the_authors(cli, project, tmp_path, monkeypatch):
    """The meshes' paths are an axis, a title and a part of each command."""
    write_lab(tmp_path / "my meshes/tank.vtu")
    write_mesh(tmp_path / "others/tank.vtu", size=0.07)
    lab = shutil.move("lab", tmp_path / "my lab")
    Path(lab, "careful.py").write_text(MODULE + "    api_token: str = ''\n# see /tmp/notes/today.txt\n")
    meshes = f"mesh.path='{tmp_path}/my meshes/tank.vtu','{tmp_path}/others/tank.vtu'"
    secrets = ["+method.api_token=s3cret", f"launcher.mpi_command={tmp_path}/mpiexec"]
    command = ["run", "-m", f"+experiment={lab}/mine.yaml", "-cd", lab, "method=careful", meshes, *secrets]
    assert cli(*command, SERIAL).status == 0
    table = pd.DataFrame(aet.load_run(next(Path().glob("multirun/*/*/0"))).data.mesh.points, columns=[*"xy"])
    table.assign(H1=1.0, H2=1.0, H3=1.0, remark=1).to_csv(tmp_path / "others/table.csv", index=False)
    from_table = ["data=file", f"data.path={tmp_path}/others/table.csv", "noise.level=0.1", "name=mine"]
    assert cli("run", "mesh=file", f"mesh.path={tmp_path}/others/tank.vtu", *from_table).status == 0

    done = cli("export", "mine")
    assert "no true value of method.api_token" in done.err and "careful.py, which may hold" in done.err
    content = members("mine.zip")
    for name, each in content.items():
        for word in (tmp_path.name, "my meshes", "my lab/", project.name, str(ROOT), "s3cret"):
            assert word.encode() not in each, (name, word)
    assert pd.read_csv(io.BytesIO(content["report/runs.csv"]))["mesh.path"].nunique() == 2
    drawn = {path.read_bytes() for path in Path().glob("multirun/*/*/*/picture.png")}
    assert len(drawn) == 2 and drawn.isdisjoint(content.values()), "their titles had the paths"

    in_empty_folder("mine.zip", monkeypatch)
    assert "3 identical" in cli("rerun", "mine.zip", "--trust").out


@pytest.mark.parametrize(
    ("text", "redacted"),
    [
        ("cannot read /home/ada/my data/a.msh: gone", "cannot read OUT/a.msh: gone"),
        ("[file:///home/ada/conf,/tmp/x/y]", "[file://OUT/conf,OUT/y]"),
        ("sqlite:////home/ada/optuna.db", "sqlite://OUT/optuna.db"),
        ("-ksp_view=:/tmp/ada/view.txt", "-ksp_view=:OUT/view.txt"),
        ("PROJECT/meshes/a.msh and PROJECT/b.msh", "meshes/a.msh and b.msh"),
        ("https://ada:p@ss@host/tmp/x", "https://HIDDEN@host/tmp/x"),
        ("export MLFLOW_TRACKING_PASSWORD=abc; run", "export MLFLOW_TRACKING_PASSWORD=HIDDEN run"),
        ("aet run +method={api_token:s3cret} p=2", "aet run +method={api_token:HIDDEN} p=2"),
        ('{"password":"a, b", "token"="c"}', '{"password":HIDDEN, "token"=HIDDEN}'),
        ("- override /hydra/launcher: joblib", None),
        ("‖Δσ‖/‖σ‖ in a/tmp/b, ../tmp/c and 1 / 2, with tokens: 64", None),
    ],
)
def test_redaction(project, text, redacted):
    found = Redaction(["/home/ada/my data/a.msh"]).text(text.replace("PROJECT", str(project)))
    assert re.sub(r"outside-\w{6}", "OUT", found) == (redacted or text)


@pytest.mark.slow
def test_an_earlier_releases_run_gets_its_unchanged_input_and_names_its_module(study, cli, monkeypatch):
    for path in Path().glob("mlruns/*/*/artifacts/provenance.json"):
        provenance = json.loads(path.read_text())
        del provenance["files"]
        path.write_text(json.dumps(provenance))
    shutil.rmtree(next(Path().glob("mlruns/*/kept")))
    said = cli("export", "mine").err
    assert "For 1 of 2 runs, the archive has no module careful" in said and "adding tank.vtu" in said
    write_mesh("tank.vtu", size=0.07)
    assert "no file tank.vtu" in cli("export", "mine", "-o", "later.zip").err

    lab = Path("lab").absolute()
    in_empty_folder("mine.zip", monkeypatch)
    without = cli("rerun", "mine.zip", "--trust")
    assert without.status == 1 and "1 identical, 1 NOT REPEATED" in without.out
    assert "2 identical" in cli("rerun", "mine.zip", "--trust", "--config-dir", lab).out


def test_a_password_may_be_a_number():
    given = {"method": {"password": 1234, "use_token": True, "steps": [1234]}}
    assert Redaction([]).value(given) == {
        "method": {"password": "HIDDEN", "use_token": True, "steps": [1234]}
    }


def test_it_says_which_runs_have_no_result(study, cli):
    assert cli(*RUN_STUDY, "method=tpg", "noise.seed=1", "time_limit=0.001").status == 1
    done = cli("export", "mine")
    assert "For 1 of 3 runs, the archive has no result, since their verdict is KILLED" in done.err
    content = members("mine.zip")
    assert len(json.loads(content["study.json"])["runs"]) == 2 and b"KILLED" in content["README.md"]


@pytest.mark.slow
def test_a_rerun_on_all_cores_goes_on_after_it_was_cut_short(cli, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    assert cli("run", "-m", *with_faults(), "noise.seed=0,1,2", "name=long", SERIAL).status == 0
    # This one ends before it would hang, and comes first as it is guessed to take longest.
    assert cli("run", "mesh=coarse", "noise.level=0.001", "stop.max_sweeps=2", "name=long").status == 0
    assert cli("export", "long").status == 0
    in_empty_folder("long.zip", monkeypatch)
    Path("hang").touch()
    process = start("rerun", "long.zip", "--trust")
    hanging(joblib.cpu_count())  # so the short run has made room for another
    process.terminate()
    assert finish(process).status == 1
    Path("hang").unlink()
    done = finish(start("rerun", "long.zip", "--trust"))
    assert done.status == 0 and "4 identical" in done.out
    assert "skipping 1 of 4" in done.err and "checkpoint at sweep 4" in done.err


@pytest.mark.slow
def test_other_ranks_are_within_the_tolerance_and_a_study_of_their_own(cli):
    assert cli("run", "-m", "mesh=coarse", "noise.seed=0,1", "name=pair", SERIAL).status == 0
    for _ in range(2):  # one that was not cut short leaves nothing to skip
        same = cli("rerun", "pair")
        assert "2 identical" in same.out and "runs to do: 2" in same.err
    done = cli("rerun", "pair", "--ranks", "2")
    assert done.status == 0 and "2 within the tolerance" in done.out and "ranks: 1 -> 2" in done.out
    name = re.search(r"stored as the study (\S+)", done.err)[1]
    assert np.allclose(aet.load_sweep(name).PSNR, aet.load_sweep("pair").PSNR, rtol=0.05)
