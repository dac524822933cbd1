"""What earlier releases stored, as this one would have stored it. No other module knows the old formats."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from aet.base.findings import Finding
from aet.config.schema import PARTS, USUAL_QUANTITY, as_parameter, leaves
from aet.diagnosis.fit import is_met
from aet.inverse.iteration import Stop
from aet.reconstruction.measures import MEASURES, SCORES
from aet.reconstruction.options import VALIDATION

_PERFECT = {
    "calibrate": False,
    "gain": 1.0,
    "gain_spread": 0.0,
    "impedance_factor": 1.0,
    "record_voltages": False,
}
# The keys that a part has gained, by its `_target_`, with the value that earlier runs had in effect.
_LATER_KEYS: dict[str, dict[str, Any]] = {
    "aet.TPG": {"coast": False},
    "aet.TV": {"edges": None},
    "aet.Variational": {"weighting": "uniform"},
    "aet.Simulation": {"include_model_error": "auto", **_PERFECT},
    "aet.Ultrasound": {**_PERFECT, "bandwidth": None, "transducer_gains": 0.0, "transducer_delays": 0.0},
    "aet.Measurements": {
        "fit_sound_speed": False,
        "two_step": False,
        "contact_impedance": None,
        "calibrate": False,
    },
    "aet.ElectrodeCurrents": {"groups": None, "from_file": True},
    "aet.Image": {"coordinates": "relative", "extent": None},
    "aet.read_shapes": {"coordinates": None},
}
# The same for MLflow's parameters that do not depend on a part's `_target_`.
_LATER_PARAMETERS = {
    "quantity": "power_density",
    "quantity._target_": USUAL_QUANTITY["_target_"],
    "solver.assembly": "auto",
    "data.known_rim": "0.0",
    "stop.monitor": "null",
    "stop.patience": str(Stop.patience),
    "stop.discrepancy": "True",
    "uncertainty": "False",
    "initial": "null",
    "parameter": "linear",
    "holdout": "0.0",
}
_POOR_FIT = "POOR FIT: "


def upgraded_result(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The contents of a `result.json`, with None for what its release did not measure."""
    later: dict[str, Any] = {
        **{name: None for name, each in MEASURES.items() if not each.is_optional},
        "stopped_by_truth": False,
        "scores": {name: stored.get(name) for name in SCORES},
        "higher_is_better": [],
        "preconditioner": None,
        "calibration": None,
        VALIDATION: None,
        "warnings": [],
    }
    result = later | dict(stored)
    if "findings" not in result:
        findings = earlier_findings(result["warnings"], has_verdict="fits" in result, measures=result)
        result["findings"] = [asdict(each) for each in findings]
        result["fits"] = all(each.severity != "poor_fit" for each in findings)
    return result


def earlier_findings(
    warnings: Iterable[str], has_verdict: bool, measures: Mapping[str, Any]
) -> list[Finding]:
    """Before format 5, a run had only the lines that it printed, and in format 1 not even a verdict."""
    findings: list[Finding] = []
    for line in filter(None, warnings):
        if line.startswith(_POOR_FIT):
            findings.insert(0, Finding("unnamed", "poor_fit", line.removeprefix(_POOR_FIT)))
        else:
            findings.append(Finding("unnamed", "warning", line))
    residual, tolerance = measures.get("residual"), measures.get("tolerance")
    if not (has_verdict or residual is None or tolerance is None or is_met(residual, tolerance)):
        message = f"the residual is {residual:.3g} and the tolerance {tolerance:.3g}"
        findings.insert(
            0, Finding("residual", "poor_fit", message, {"residual": residual, "tolerance": tolerance})
        )
    return findings


def upgraded_parameters(stored: Mapping[str, str]) -> dict[str, str]:
    """A run's parameters in MLflow, with the keys that have been added since."""
    later = {part: _LATER_KEYS.get(stored.get(f"{part}._target_", ""), {}) for part in PARTS}
    return _LATER_PARAMETERS | {key: as_parameter(value) for key, value in leaves(later)} | dict(stored)


def upgraded_config(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A run's config, with the quantity that the first two formats lacked."""
    choices = {"quantity": _LATER_PARAMETERS["quantity"], **stored["choices"]}
    return {"quantity": dict(USUAL_QUANTITY), **stored, "choices": choices}


def upgraded_ticket(stored: Mapping[str, Any], written: float) -> dict[str, Any]:
    """An attempt's ticket. It was `written` when the attempt began."""
    return {"began": written, "command": "", **stored, "config": upgraded_config(stored["config"])}


def config_to_repeat(config: dict[str, Any], provenance: Mapping[str, Any]) -> dict[str, Any]:
    """The first release, whose provenance has no arithmetic, built every mesh whole."""
    mesh = config["mesh"] or {}
    if mesh.get("_target_") in ("aet.Disk", "aet.Ball", "aet.MeshFile") and "arithmetic" not in provenance:
        return config | {"mesh": {"nested": False} | mesh}
    return config
