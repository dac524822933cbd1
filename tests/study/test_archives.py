"""Archives as they may arrive: of an earlier release, changed, damaged or hostile."""

import io
import json
import os
import stat
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import ROOT, assert_refused
from lab import changed_json, members, pack, results_in

from aet.base.files import FORMAT_VERSION
from aet.store import agreement

FIRST_WITH_ARCHIVES = 5


def fixture(version):
    """The export of lab.py's study, without pictures and page. Never rewrite a released one."""
    return ROOT / f"tests/fixtures/archive_{version}.zip"


@pytest.fixture
def content(project):
    return members(fixture(FORMAT_VERSION))


@pytest.fixture
def run(content):
    """The archive then has only its run with aet's own method, whose folder this is."""
    titles = json.loads(content["study.json"])["runs"]
    runs = {run_id: title for run_id, title in titles.items() if "tpg" in title}
    content["study.json"] = changed_json(content["study.json"], runs=runs)
    return f"runs/{next(iter(runs))}"


def with_config(content, run, **values):
    config = yaml.safe_load(content[f"{run}/config.yaml"])
    for key, value in values.items():
        config[key] = config[key] | value if isinstance(value, dict) else value
    return content | {f"{run}/config.yaml": yaml.safe_dump(config)}


@pytest.fixture
def refuses(cli, tmp_path):
    def check(archive, *words, trust=True):
        before = sorted(tmp_path.rglob("*"))
        done = cli("rerun", archive, *["--trust"] * trust)
        assert_refused(done, archive)
        assert all(word in done.err for word in words), done.err
        assert sorted(tmp_path.rglob("*")) == before

    return check


@pytest.mark.parametrize("version", range(FIRST_WITH_ARCHIVES, FORMAT_VERSION + 1))
def test_each_format_repeats(cli, version):
    done = cli("rerun", fixture(version), "--trust")
    assert done.status == 0 and len(results_in(done.out)) == 2, done.out + done.err


@pytest.mark.slow
def test_a_changed_result_names_its_run(study, cli):
    assert cli("export", "mine").status == 0
    content = members("mine.zip")
    first, second = json.loads(content["study.json"])["runs"]
    result, history, fields, provenance = (
        f"runs/{second}/{name}" for name in ("result.json", "history.csv", "fields.npz", "provenance.json")
    )
    stored, arrays = json.loads(content[result]), np.load(io.BytesIO(content[fields]))

    def with_array(name, values):
        np.savez(file := io.BytesIO(), **{**arrays, name: values})
        return {fields: file.getvalue()}

    def made_with(**values):
        return {provenance: changed_json(content[provenance], **values)}

    def said_of(change):
        done = cli("rerun", pack("changed.zip", content | change), "--trust")
        assert done.status == 1 and results_in(done.out) == {first: "identical", second: "DIFFERENT"}
        return done

    better = {result: changed_json(content[result], e_L1=0.999 * stored["e_L1"])}
    for word, change in [
        ("e_L1", better),
        ("e_L1", better | made_with(python="3.0")),
        ("SSIM", {result: changed_json(content[result], SSIM=0.99)} | made_with(code_version="other")),
        ("scores.PSNR", {result: changed_json(content[result], scores=stored["scores"] | {"PSNR": 50})}),
        ("at sweep", {history: b"".join(content[history].splitlines(keepends=True)[:-1])}),
        ("‖Δσ‖", with_array("sigma", np.nextafter(arrays["sigma"], 9))),
        ("sigma_true", with_array("sigma_true", arrays["sigma"])),
    ]:
        done = said_of(change)
        assert word in done.out and "probe" not in done.err
    probed = said_of(with_array("sigma", 1.1 * arrays["sigma"]) | made_with(python="3.0"))
    assert probed.err.count("measuring how far rounding moves") == agreement.PROBES


def test_aets_own_parts_need_no_trust_and_no_key_leads_out_of_the_folder(content, run, cli, tmp_path):
    hostile = with_config(
        content, run, name="../../out", ranks=2, launcher={"mpi_command": f"touch {tmp_path}/out"}
    )
    hostile["study.json"] = changed_json(content["study.json"], name="../../out\x1b[2J")
    hostile[f"{run}/provenance.json"] = changed_json(content[f"{run}/provenance.json"], config_dirs=["/"])
    done = cli(
        "rerun", pack("a.zip", {f"repacked/{name}": each for name, each in hostile.items()}), "--tolerance=1"
    )
    assert done.status == 0 and "\x1b" not in done.out + done.err, done.err
    assert os.listdir(tmp_path) == [Path.cwd().name]


@pytest.mark.parametrize(
    ("values", "listed"),
    [
        ({"noise": {"_target_": "os.mkdir"}}, "os.mkdir"),
        ({"noise": {"level": {"_target_": "aet.plot", "path": "../out.png"}}}, "aet.plot"),
        ({"noise": {"level": [{"_target_": "aet.TPG.__init__.__globals__"}]}}, "__globals__"),
        ({"phantom": {"name": "${oc.decode:'{_target_:os.mkdir,_args_:[../out]}'}"}}, "oc.decode"),
        ({"scores": {"mine": {"_target_": "os.getpid"}}}, "os.getpid"),
        ({"solver": {"petsc": {"ksp_view": ":../out.txt"}}}, "ksp_view"),
    ],
)
def test_all_that_could_do_more_than_compute_is_listed_and_needs_trust(content, run, refuses, values, listed):
    refuses(pack("a.zip", with_config(content, run, **values)), listed, "--trust", trust=False)


def test_a_module_needs_trust_even_if_no_config_names_it(content, run, refuses):
    (other,) = (name for name in content if name.endswith("provenance.json") and not name.startswith(run))
    refuses(pack("a.zip", content | {f"{run}/provenance.json": content[other]}), "steps.py", trust=False)


def test_an_archive_does_not_start_any_number_of_processes(content, run, cli):
    assert_refused(cli("rerun", pack("a.zip", with_config(content, run, ranks=10**6))), "--ranks")


@pytest.mark.parametrize("name", ["../out", "runs/../../out", "/out", "..\\out", "C:\\out"])
def test_a_path_that_leads_out_is_refused(content, run, refuses, name):
    refuses(pack("a.zip", content | {name: "x"}), "outside")
    files = json.loads(content[f"{run}/provenance.json"])["files"]
    provenance = changed_json(content[f"{run}/provenance.json"], files=[files[0] | {"name": name}])
    refuses(pack("a.zip", content | {f"{run}/provenance.json": provenance}), "inside its folder")
    refuses(pack("a.zip", content | {"study.json": changed_json(content["study.json"], runs={name: ""})}))


def test_a_link_and_a_hidden_twin_are_refused(content, refuses):
    link = zipfile.ZipInfo("inputs")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    refuses(pack("a.zip", {link: ".."} | content), "is a link")
    with pytest.warns(UserWarning, match="Duplicate"):
        refuses(pack("a.zip", content | {zipfile.ZipInfo("README.md"): "other"}), "one name")


@pytest.mark.parametrize("name", ["joblib.py", "mlflow.db", ".aet/tickets/a/ticket.json"])
def test_what_could_act_where_it_is_unpacked_by_hand_is_refused(content, refuses, name):
    refuses(pack("a.zip", content | {name: "x"}), name, "no part of an export")


def test_a_newer_format_is_refused(content, run, refuses):
    for name in ("study.json", f"{run}/result.json"):
        newer = changed_json(content[name], format_version=FORMAT_VERSION + 1)
        refuses(pack("a.zip", content | {name: newer}), "upgrade aet")


def test_one_that_unpacks_to_too_much_is_refused(content, run, refuses):
    def bomb():
        """Its directory declares five members of 4 GB."""
        packed = bytearray(pack(io.BytesIO(), content).getvalue())
        place = len(packed)
        for _ in range(5):
            place = packed.rindex(b"PK\x01\x02", 0, place)
            struct.pack_into("<I", packed, place + 24, 4_000_000_000)
        return bytes(packed)

    Path("a.zip").write_bytes(bomb())
    refuses("a.zip", "when it is unpacked", "17,179,869,184")
    refuses(pack("a.zip", content | {f"{run}/fields.npz": bomb()}), "when its fields are unpacked")


def test_a_damaged_one_is_refused_by_name(content, run, refuses):
    whole = fixture(FORMAT_VERSION).read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", b"<html>", whole[:middle], whole[:middle] + bytes(50) + whole[middle + 50 :]):
        Path("a.zip").write_bytes(damaged)
        refuses("a.zip")
    refuses("missing.zip", "no such file")
    (mesh,) = (name for name in content if name.endswith("tank.vtu"))
    for name, damaged, word in [
        ("study.json", None, "no study.json"),
        ("study.json", "[]", "damaged"),
        (mesh, "x", "tank.vtu"),
        (f"{run}/result.json", None, "result.json"),
        (f"{run}/result.json", changed_json(content[f"{run}/result.json"], PSNR="high"), "not all numbers"),
        (f"{run}/fields.npz", pack(io.BytesIO(), {}).getvalue(), "fields.npz"),
        (f"{run}/config.yaml", content[f"{run}/config.yaml"] + b"more: !!binary JHt4fQ==", "damaged"),
    ]:
        changed = {key: each for key, each in (content | {name: damaged}).items() if each is not None}
        refuses(pack("a.zip", changed), word)
