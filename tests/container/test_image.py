"""The image under a real Docker engine and under Apptainer, built from a copy of the working tree."""

import json
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import BIN, ROOT, finish, free_port, result, start, stored_runs, wait_for
from lab import RUN_STUDY, members, set_step, write_lab

from aet.base.conda import is_conda

pytestmark = pytest.mark.container

# The one who gives the commands. scripts/with-docker.sh names the owner of its engine.
USER = pwd.getpwnam(os.environ["ENGINE_USER"]) if "ENGINE_USER" in os.environ else pwd.getpwuid(os.getuid())
IMAGE = "aet-test:1"
COMPOSE = ["docker", "compose", "--project-name", "aet-test", "--file"]
STUDY = ["sweep", "demo", "mesh=coarse", "ranks=2"]
RUN = ["run", "mesh=coarse", "penalty=tv", "ranks=2"]

needs_the_same_packages = pytest.mark.skipif(not is_conda(), reason="the host has another build of DOLFINx")


def start_as_user(*command, process_group=None, **variables):
    as_user = ["setpriv", f"--reuid={USER.pw_uid}", f"--regid={USER.pw_gid}", "--clear-groups"]
    return subprocess.Popen(
        [*(as_user if USER.pw_uid != os.getuid() else []), *map(str, command)],
        env=os.environ | {"AET_IMAGE_NAME": IMAGE} | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=process_group,
    )


def as_user(*command, status=0, **variables):
    done = finish(start_as_user(*command, **variables), timeout=1800)
    assert done.status == status, done.out + done.err
    return done


def on_host(*arguments):
    """The tests give it a cache outside the project, so the container meshes and simulates for itself."""
    done = finish(start(*arguments))
    assert done.status == 0, done.err
    hand_over(Path())
    return done


def hand_over(folder):
    subprocess.run(["chown", "-R", f"{USER.pw_uid}:{USER.pw_gid}", folder], check=True)


def as_documented_for_compose():
    return {"AET_USER": f"{USER.pw_uid}:{USER.pw_gid}", "AET_PROJECT": str(Path.cwd())}


def provenance(folder):
    return json.loads(Path(folder, "provenance.json").read_text())


def sigma(folder):
    return np.load(Path(folder, "fields.npz"))["sigma"].tobytes()


def assert_all_is_the_users():
    assert {(path.lstat().st_uid, path.lstat().st_gid) for path in Path().rglob("*")} == {USER[2:4]}


@pytest.fixture(scope="module")
def home():
    """Where commands are given, since the user may not enter pytest's folders, or perhaps this project's."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield Path(folder)


@pytest.fixture(scope="module")
def checkout(home):
    """A repository with the working tree as its only commit, and with its image built."""
    folder = home / "my aet"
    listed = ["git", "-c", "safe.directory=*", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    hand_over(home)
    git(folder, "init")
    commit(folder)
    as_user(folder / "docker/run", "--version")
    yield folder
    built_here = f"label=org.opencontainers.image.title={IMAGE}"
    as_user("docker", "image", "prune", "--all", "--force", "--filter", built_here)
    assert not as_user("docker", "image", "ls", "--quiet", "--filter", built_here).out


def git(folder, *arguments):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    return as_user("git", "-C", folder, *author, *arguments).out.strip()


def commit(folder):
    git(folder, "add", "--all")
    git(folder, "commit", "--allow-empty", "--message", "a commit")
    return git(folder, "rev-parse", "HEAD")


@pytest.fixture
def project(home, request, monkeypatch):
    folder = home / f'projet é, "{request.node.name}"'
    folder.mkdir()
    hand_over(folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def docker_run(checkout, project):
    return lambda *arguments, **options: as_user(checkout / "docker/run", *arguments, **options)


@contextmanager
def edited(checkout):
    """Every run then ends after 2 sweeps."""
    source = checkout / "aet/inverse/iteration.py"
    original = source.read_text()
    source.write_text(original.replace("n >= stop.max_sweeps", "n >= 2"))
    try:
        yield
    finally:
        source.write_text(original)


def test_the_doctor_finds_all_well_under_the_default_seccomp_profile(docker_run):
    assert "name=seccomp" in as_user("docker", "info", "--format", "{{.SecurityOptions}}").out
    said = docker_run("doctor")
    assert all(line.startswith("ok") for line in said.out.splitlines())
    assert "from conda-forge" in said.out and "arithmetic: pinned" in said.out
    assert "building" not in said.err


def test_the_image_has_no_tools_for_development_and_is_not_root(checkout):
    inside = ["docker", "run", "--rm", "--entrypoint", "sh", IMAGE, "-c"]
    assert as_user(*inside, "id -u").out == "1000\n"
    programs = as_user(*inside, "ls /opt/aet/.venv/bin /usr/local/bin").out.split()
    assert "aet" in programs
    assert {"micromamba", "mypy", "pytest", "ruff", "sphinx-build", "uv"}.isdisjoint(programs)
    size = int(as_user("docker", "image", "inspect", "--format", "{{.Size}}", IMAGE).out)
    assert size < 2.5e9, "docs/installing.md gives the size"


@needs_the_same_packages
def test_a_study_on_two_ranks_has_the_hosts_bits_and_belongs_to_the_user(docker_run):
    docker_run(*STUDY, "name=inside")
    assert_all_is_the_users()
    assert Path("results/inside/report.html").exists()

    on_host(*STUDY, "name=outside")
    inside, outside = (
        {run.info.run_name: sigma(run.data.tags["folder"]) for run in stored_runs(name)}
        for name in ("inside", "outside")
    )
    assert len(inside) > 1 and inside == outside
    on_host("report", "inside")


@needs_the_same_packages
def test_a_rerun_is_identical_in_both_directions(docker_run):
    on_host(*RUN, "hydra.run.dir=outside")
    assert "the results are identical" in docker_run("rerun", result("outside")["run_id"]).out
    docker_run(*RUN, "method=landweber", "noise.level=8%", "hydra.run.dir=inside")
    assert "the results are identical" in on_host("rerun", result("inside")["run_id"]).out


@needs_the_same_packages
def test_an_export_repeats_in_an_empty_folder_in_both_directions(docker_run, monkeypatch):
    write_lab()
    on_host(*RUN_STUDY)
    set_step("0.5")
    Path("tank.vtu").unlink()
    on_host("export", "mine", "--output", "review/outside.zip")
    docker_run("export", "mine", "--output", "inside.zip")
    assert members("inside.zip").keys() == members("review/outside.zip").keys()
    assert "2 identical" in on_host("rerun", "inside.zip", "--trust").out
    monkeypatch.chdir("review")
    assert "2 identical" in docker_run("rerun", "outside.zip", "--trust").out
    assert_all_is_the_users()


def test_compiled_forms_outlast_their_container(docker_run):
    def compiled():
        return {path: path.stat().st_mtime_ns for path in Path(".aet").rglob("*.so")}

    docker_run("run", "mesh=coarse")
    first = compiled()
    docker_run("run", "mesh=coarse", "noise.seed=1")
    assert first and compiled() == first


@pytest.mark.parametrize("folder", ["/tmp", "/scratch/me"], ids=["tmp", "scratch"])
def test_a_file_is_never_written_where_it_would_vanish(docker_run, folder):
    done = docker_run("simulate", "mesh=coarse", "--output", f"{folder}/data.npz", status=2)
    assert f"may not write to {folder}" in done.err


def test_an_edit_reaches_the_next_run_and_its_record(checkout, docker_run):
    docker_run("run", "mesh=coarse", "hydra.run.dir=before")
    with edited(checkout):
        docker_run("run", "mesh=coarse", "hydra.run.dir=edited")
    head = commit(checkout)
    docker_run("run", "mesh=coarse", "hydra.run.dir=after")

    before, during, after = map(provenance, ("before", "edited", "after"))
    assert result("edited")["n_delta"] == 2 < result("before")["n_delta"]
    assert sigma("after") == sigma("before")
    for key in ("image", "code_version"):
        assert before[key] == after[key] != during[key]
    assert during["aet_git"] == before["aet_git"] | {"dirty": True}
    assert after["aet_git"] == {"commit": head, "dirty": False} != before["aet_git"]


def test_an_old_image_in_a_newer_checkout_names_its_own_commit(checkout, docker_run, monkeypatch):
    docker_run("--version")
    built_from = git(checkout, "rev-parse", "HEAD")
    commit(checkout)
    monkeypatch.chdir(checkout / "examples")
    owner = ["--user", "0:0", "--env", f"AET_USER={USER.pw_uid}:{USER.pw_gid}"]
    in_a_subfolder = ["--volume", f"{checkout}:/project", "--workdir", "/project/examples"]
    as_user("docker", "run", "--rm", *owner, *in_a_subfolder, IMAGE, "run", "mesh=coarse")
    (run,) = stored_runs("runs")
    assert run.data.tags["mlflow.source.git.commit"] == built_from


def test_the_compose_commands_never_run_stale_code(checkout, project):
    compose = [*COMPOSE, checkout / "docker/compose.yaml"]
    run = [*compose, "run", "--rm", "sweep", "run", "mesh=coarse", "ranks=2"]
    variables = as_documented_for_compose()
    try:
        as_user(*run, "hydra.run.dir=before", **variables)
        with edited(checkout):
            as_user(*run, "hydra.run.dir=edited", **variables)
    finally:
        as_user(*compose, "down", **variables)
    assert result("edited")["n_delta"] == 2 < result("before")["n_delta"]
    assert provenance("edited")["aet_git"]["dirty"]
    assert_all_is_the_users()


def fetch(port, path):
    """From where the engine publishes its ports. None while nothing answers."""
    network = ["nsenter", f"--net={os.environ['ENGINE_NETWORK']}"] if "ENGINE_NETWORK" in os.environ else []
    code = f"from urllib.request import urlopen; print(urlopen('http://127.0.0.1:{port}/{path}').read())"
    done = subprocess.run([*network, BIN / "python", "-c", code], capture_output=True, text=True)
    return done.stdout if done.returncode == 0 else None


@pytest.mark.parametrize("route", ["run", "compose"])
def test_the_dashboard_answers_on_its_published_port(checkout, docker_run, route):
    docker_run("run", "mesh=coarse", "hydra.run.dir=out")
    run_id, port = result("out")["run_id"], free_port()
    compose = [*COMPOSE, checkout / "docker/compose.yaml"]
    variables = as_documented_for_compose() | {"AET_PORT": str(port)}
    if route == "run":
        dashboard = start_as_user(checkout / "docker/run", "ui", "--port", port, process_group=0)
    else:
        dashboard = start_as_user(*compose, "up", "dashboard", process_group=0, **variables)
    try:
        wait_for(lambda: fetch(port, "") or dashboard.poll() is not None, timeout=240)
        assert dashboard.poll() is None, dashboard.stderr.read()
        assert "<title>MLflow" in fetch(port, "") and "<title>aet" in fetch(port, "aet")
        assert "PNG" in fetch(port, f"get-artifact?run_uuid={run_id}&path=picture.png")[:20]
        published = as_user("docker", "ps", "--filter", f"publish={port}", "--format", "{{.Ports}}").out
        assert published == f"127.0.0.1:{port}->{port}/tcp\n"
    finally:
        # To the group, as from a terminal, since Docker's client passes no signal on to Compose.
        with suppress(ProcessLookupError):
            os.killpg(dashboard.pid, signal.SIGTERM)
        done = finish(dashboard)
        as_user(*compose, "down", **variables)
    assert f"http://127.0.0.1:{port}/aet#/experiments/" in done.out
    assert fetch(port, "") is None


@pytest.fixture(scope="module")
def sif(checkout, home):
    as_user(checkout / "docker/run", "--version")
    as_user("docker", "save", "--output", home / "aet.tar", IMAGE)
    # The fastest compression, since the file is used only here.
    quickly = ["--disable-cache", "--mksquashfs-args", "-comp lz4"]
    as_user("apptainer", "build", *quickly, home / "aet.sif", f"docker-archive:{home / 'aet.tar'}")
    return home / "aet.sif"


@needs_the_same_packages
def test_apptainer_makes_a_run_on_two_ranks_with_the_hosts_bits(sif, home, monkeypatch):
    (home / "cluster").mkdir()
    monkeypatch.chdir(home / "cluster")
    hand_over(Path())
    as_user("apptainer", "run", "--cleanenv", sif, *RUN, "hydra.run.dir=inside")
    assert_all_is_the_users()
    assert provenance("inside")["image"].startswith(f"{IMAGE} ")
    on_host(*RUN, "hydra.run.dir=outside")
    assert sigma("inside") == sigma("outside")

    shutil.copy(ROOT / "examples/parallel.py", ".")
    as_user("apptainer", "exec", "--cleanenv", sif, "mpiexec", "-n", "2", "python", "parallel.py")
    assert Path("parallel.png").exists()
