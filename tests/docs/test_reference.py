"""The reference pages and the docstrings cover all that is public."""

import inspect
import pkgutil
import re

import pytest
import yaml
from helpers import ROOT

import aet
from aet.config.schema import PARTS, SECTIONS, leaves

API = (ROOT / "docs/api.md").read_text()
CONFIG = (ROOT / "docs/config.md").read_text()


def documented():
    """Each public name, and each member that the API page shows."""
    names = [f"aet.{name}" for name in aet.__all__]
    for owner, members in re.findall(r"autoclass:: (\S+)\n +:members: (.*)", API):
        names += [owner, *(f"{owner}.{member}" for member in members.split(", "))]
    return sorted(set(names))


def parameters(thing):
    is_interface = inspect.isclass(thing) and thing.__init__.__name__ == "_no_init_or_replace_init"
    if not callable(thing) or is_interface or thing is aet.InputError:
        return []
    return [name for name in inspect.signature(thing).parameters if name != "self" and name[0] != "_"]


@pytest.mark.parametrize("name", documented())
def test_a_docstring_explains_each_parameter(name):
    thing = pkgutil.resolve_name(name)
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text and not text.startswith(f"{name.rpartition('.')[2]}("), "it has no docstring of its own"
    assert sorted(re.findall(r"^    (\w+): \S+", text, re.MULTILINE)) == sorted(parameters(thing))


def test_the_api_page_has_each_public_name():
    assert set(aet.__all__) <= set(re.findall(r"\.\. auto\w+:: aet\.(\w+)$", API, re.MULTILINE))


def config_keys():
    """Those that the shipped files have, and those that their classes take besides."""
    keys = {f"{section}.{key}" for section, cls in SECTIONS.items() for key in parameters(cls)}
    for path in (ROOT / "conf").rglob("*.yaml"):
        content = yaml.safe_load(path.read_text()) or {}
        group = path.parent.name
        if group == "paper":  # each file there holds keys of one choice
            continue
        if group in PARTS and "_target_" in content:
            content = {group: content}
        keys |= {key for key, _ in leaves(content)} | {key for key, value in content.items() if value == {}}
        for part in PARTS:
            if target := content.get(part, {}).get("_target_"):
                keys |= {f"{part}.{key}" for key in parameters(pkgutil.resolve_name(target))}
    return {key for key in keys if not re.match(r"defaults|hydra\.|.*_target_", key)}


def test_the_config_page_has_each_key_and_no_other():
    listed = set(re.findall(r"^\| `([\w.]+)` \|", CONFIG, re.MULTILINE))
    assert {key for key in listed if not key.startswith("hydra.")} == config_keys()


@pytest.mark.parametrize("group", [*PARTS, "launcher"])
def test_the_config_page_has_each_choice_and_default(group):
    heading = "Running" if group == "launcher" else group.capitalize()
    section = CONFIG.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    for path in (ROOT / "conf" / group).glob("*.yaml"):
        assert f"`{path.stem}`" in section
        content = yaml.safe_load(path.read_text())
        for key, value in content.get(group, content).items():
            if type(value) in (int, float):
                rows = re.search(rf"^\| `{group}.{key}` .*(\n\| \| .*)*", section, re.MULTILINE)[0]
                assert value in map(float, re.findall(r"(?<= )\d[\d.]*(?:e-\d)?(?=[ ,;])", rows)), key
