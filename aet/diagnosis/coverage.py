"""The parts of a body about which the data say little."""

from dataclasses import dataclass

from aet.base.arrays import Array, Mask
from aet.base.findings import Finding
from aet.base.text import rough_percent
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.geometry.mesh import Mesh
from aet.geometry.places import where


@dataclass(frozen=True, eq=False, kw_only=True)
class Coverage:
    """At each node of the mesh.

    Attributes:
        strength: How hard the data can pull on σ, relative to the mean over the body.
        is_sought: Whether σ is unknown there.
        is_seen: Whether anything was measured there.
        has_uniform_weight: Whether the method is the variational one, with one weight of TV for all nodes.
    """

    mesh: Mesh
    strength: Array
    is_sought: Mask
    is_seen: Mask
    has_uniform_weight: bool = False

    def share(self, nodes: Mask) -> float:
        """Of the body's size."""
        return float(self.mesh.weights @ nodes / self.mesh.weights.sum())

    def weaker_than(self, strength: float) -> Mask:
        return self.is_sought & self.is_seen & (self.strength < strength)


coverage_checks = Checks[Coverage]()


@coverage_checks.add
def no_data(coverage: Coverage) -> Finding | None:
    is_unseen = coverage.is_sought & ~coverage.is_seen
    if not is_unseen.any():
        return None
    # Gaps at scattered nodes have neighbours with data.
    is_deep = is_unseen & ~coverage.mesh.grown(coverage.is_seen)
    is_region = coverage.share(is_deep) > thresholds.NOTABLE_PART / 2
    return _blind_part(coverage, is_unseen, "has no data") if is_region else None


@coverage_checks.add
def no_power(coverage: Coverage) -> Finding | None:
    return _blind_part(coverage, coverage.weaker_than(thresholds.POWERLESS), "gets almost no power")


def _blind_part(coverage: Coverage, part: Mask, fault: str) -> Finding | None:
    share = coverage.share(part)
    if share <= thresholds.NOTABLE_PART:
        return None
    message = (
        f"{rough_percent(share)} of the body {fault}, {where(coverage.mesh, part)}; "
        "uncertainty=true maps where σ is determined"
    )
    return found("warning", message, share=share)


@coverage_checks.add
def uneven_strength(coverage: Coverage) -> Finding | None:
    share = coverage.share(coverage.weaker_than(thresholds.WEAK))
    if not (coverage.has_uniform_weight and share > thresholds.LARGE_PART):
        return None
    message = (
        f"the data are weak on {rough_percent(share)} of the body, so method.weighting=local may do better"
    )
    return found("note", message, share=share)
