"""The files that a run keeps, and repeating stored runs with them."""

import io
import json
import shutil
from pathlib import Path

import pytest
from helpers import assert_refused, composed, finish, hanging, result, start, stored_runs, with_faults
from lab import MODULE, RUN_STUDY, files_below, results_in, set_step, write_lab, write_mesh

import aet
from aet.base.passwords import yaml_without_passwords
from aet.config.user_files import places


def kept():
    return sorted(Path().glob("mlruns/*/kept/*"))


def careful_run():
    return aet.load_sweep("mine").set_index("method").run_id["careful"]


def test_each_file_is_stored_once_for_all_runs_and_studies(study, cli):
    own = ["lab/careful.py", "lab/steps.py", "tank.vtu", "lab/method/careful.yaml", "lab/mine.yaml"]
    assert sorted(path.read_bytes() for path in kept()) == sorted(Path(name).read_bytes() for name in own)
    listed = {
        run.data.params["method"]: json.loads(Path(run.data.tags["folder"], "provenance.json").read_text())
        for run in stored_runs("mine")
    }
    assert [each["path"] for each in listed["careful"]["files"]] == own
    assert [each["path"] for each in listed["tpg"]["files"]] == ["tank.vtu", "lab/mine.yaml"]
    assert cli(*RUN_STUDY, "name=second", "method=careful").status == 0
    assert len(kept()) == 10 and len({path.stat().st_ino for path in kept()}) == 5


def test_an_edited_copy_is_not_passed_on_to_the_next_study(study, cli):
    (copy,) = (path for path in kept() if path.read_bytes() == Path("tank.vtu").read_bytes())
    assert not copy.stat().st_mode & 0o222
    copy.chmod(0o644)
    copy.write_bytes(copy.read_bytes()[::-1])
    assert cli(*RUN_STUDY, "name=second", "method=tpg").status == 0
    Path("tank.vtu").unlink()
    assert "1 identical" in cli("rerun", "second", "--kept").out
    assert_refused(cli("rerun", "mine", "--kept"), "damaged")


def test_a_changed_score_of_the_users_is_a_difference(cli):
    score = "class Peak:\n    def __call__(self, iterate):\n        return {} * float(iterate.sigma.max())\n"
    Path("peak.py").write_text(score.format(1))
    assert cli("run", "mesh=coarse", "+scores.peak._target_=peak.Peak").status == 0
    Path("peak.py").write_text(score.format(1.001))
    done = cli("rerun", "runs")
    assert done.status == 1 and "DIFFERENT  peak" in done.out


def test_packages_and_companions_keep_their_places(project):
    write_mesh("meshes/tank.xdmf")
    for name, text in {
        "own/__init__.py": "",
        "own/methods/slow.py": "import aet, compiled, numpy\nclass Slow(aet.TPG): pass\n",
        "compiled/__init__.py": "",
        "compiled/fast.so": "",
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    run = composed("mesh=file", "mesh.path=meshes/tank.xdmf", "method._target_=own.methods.slow.Slow")
    found = [(place.parts[0], *place.parts[2:]) for place in places(run.files).values()]
    assert found == [
        ("modules", "own", "__init__.py"),
        ("modules", "own", "methods", "slow.py"),
        ("inputs", "tank.xdmf"),
        ("inputs", "tank.h5"),
    ]
    assert len({place.parts[1] for place in places(run.files).values()}) == 2


def test_changed_files_are_named_and_the_kept_ones_offered(study, cli, monkeypatch):
    run_id = careful_run()
    set_step("0.5")
    own = files_below("lab")
    today = cli("rerun", run_id)
    assert today.status == 1 and "lab/steps.py" in today.err and "--kept" in today.err

    Path("tank.vtu").unlink()
    assert_refused(cli("rerun", run_id), "tank.vtu")
    answer = io.StringIO("y\n")
    answer.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", answer)
    monkeypatch.setenv("PYTHONPATH", "lab")  # as if today's version were installed
    asked = cli("rerun", run_id)
    assert asked.status == 0 and "Use the versions" in asked.err and "are identical" in asked.out
    assert all(path.read_bytes() == own[path] for path in own) and not Path("tank.vtu").exists()


@pytest.mark.slow
def test_a_study_with_two_versions_of_a_module_repeats_with_each(study, cli):
    set_step("0.5")
    assert cli(*RUN_STUDY, "method=careful", "noise.seed=1").status == 0
    shutil.rmtree("lab")
    done = cli("rerun", "mine", "--kept")
    assert done.status == 0 and list(results_in(done.out).values()) == ["identical"] * 3

    today = cli("rerun", "mine")
    assert today.status == 1 and "2 of 3 runs cannot be repeated" in today.err
    assert sorted(results_in(today.out).values()) == ["NOT REPEATED", "NOT REPEATED", "identical"]


@pytest.mark.slow
def test_a_large_input_is_recorded_by_its_hash_and_the_user_told(cli, monkeypatch):
    write_lab()
    monkeypatch.setattr("aet.store.kept.MAX_KEPT_BYTES", len(MODULE))
    done = cli(*RUN_STUDY, "method=careful")
    assert "tank.vtu is larger than" in done.err and len(kept()) == 4
    assert "not kept  " in cli("show", careful_run()).out

    Path("tank.vtu").rename("aside")
    assert_refused(cli("rerun", "mine", "--kept"), "tank.vtu was not kept", "SHA-256")
    assert "no file tank.vtu" in cli("export", "mine").err
    Path("aside").rename("tank.vtu")
    assert "1 identical" in cli("rerun", "mine.zip", "--trust").out


def test_a_password_in_a_config_file_is_not_kept(project):
    Path("lab").mkdir()
    lines = ["# postgresql://ada:s3cret@host/db", "hydra:", "  job:", "    env_set: {PGPASSWORD: 's3 cret'}"]
    Path("lab/config.yaml").write_text("\n".join(lines))
    (text,) = composed(folder="lab").config_texts.values()
    assert "s3" not in text and "cret" not in text and "host/db" in text


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("σé: 1\napi_key: a, b}  # mine\n", "σé: 1\napi_key: HIDDEN\n"),
        ("a:\n  token: |\n    abc\n\n    def\n  b: 1\n", "a:\n  token: HIDDEN\n  b: 1\n"),
        ("a:\n- token: abc\n    def\n  level: 0.08\n", "a:\n- token: HIDDEN\n  level: 0.08\n"),
        ("a: {token: two words, step: 0.5}\n", "a: {token: HIDDEN, step: 0.5}\n"),
        ("secret:\n  - abc\n  - def\nb: 1\n", "secret:\n  HIDDEN\nb: 1\n"),
        ("a: &mine abc\ntoken: *mine\nsecret: *mine\n", "a: HIDDEN\ntoken: HIDDEN\nsecret: HIDDEN\n"),
        ("token:\ntokens: 64\n", "token:\ntokens: 64\n"),
        ("# token: abc\n", "# token: HIDDEN\n"),
    ],
)
def test_all_of_a_password_is_hidden_and_no_other_setting(given, kept):
    assert yaml_without_passwords(given) == kept


@pytest.mark.slow
def test_an_edit_during_the_run_is_not_what_it_keeps(cli):
    arguments = with_faults()
    Path("hang").touch()
    process = start("run", *arguments, "hydra.run.dir=out")
    hanging()
    Path("own/faulty.py").write_text("raise SystemExit")
    Path("hang").unlink()
    assert finish(process).status == 0
    assert "the results are identical" in cli("rerun", result("out")["run_id"], "--kept").out
