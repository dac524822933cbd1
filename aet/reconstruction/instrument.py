"""An instrument as a calibration has found it, and the data that a perfect one would have given."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent, span
from aet.data.acoustics import Pulses, Signals
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.protocol import Drive
from aet.data.pulse_fit import PulseFit
from aet.reconstruction.background import WRONG_SCALE, are_at_odds
from aet.reconstruction.voltage_fit import POOR_MISFIT, SOUND_MISFIT, VoltageFit


@dataclass(frozen=True, eq=False)
class Instrument:
    """What has been fitted to a dataset.

    Attributes:
        stated: The dataset as it was given.
        gains: One for each row of the data.
        reference_gains: The same for a reference, which may have been recorded on another day.
    """

    stated: Dataset
    background: float
    gains: Array
    reference_gains: Array
    sound: PulseFit | None = None
    voltages: VoltageFit | None = None

    @property
    def drive(self) -> Drive:
        """The stated one, with the fitted contact impedance."""
        drive = self.stated.drive
        if self.voltages and isinstance(drive, Electrodes):
            return replace(drive, impedance=self.voltages.impedance)
        return drive

    def corrected(self) -> Dataset:
        """The stated data with the fitted pulse, impedance and background, and with all gains undone."""
        data = replace(self.stated, currents=self.drive, background=self.background)
        if data.signals:
            return replace(data, signals=self._corrected_signals(data.signals))
        exact = data.exact_interior_data
        return replace(
            data,
            interior_data=data.measured / self.gains[:, None],
            exact_interior_data=None if exact is None else exact / self.gains[:, None],
        )

    def record(self) -> dict[str, Any]:
        """What was fitted, beside what was stated, in the numbers and lists that `result.json` holds."""
        stated = self.stated
        record: dict[str, Any] = {"pattern_gains": self.gains.tolist()}
        if self.voltages and isinstance(stated.drive, Electrodes):
            record |= {
                "background": self.background,
                "stated_background": stated.background,
                "contact_impedance": self.voltages.impedance.tolist(),
                "stated_contact_impedance": stated.drive.impedance.tolist(),
                "voltage_misfit": self.voltages.misfit,
            }
        pulses = stated.signals.acoustics if stated.signals else None
        if self.sound and isinstance(pulses, Pulses):
            record |= {
                "pulse": self.sound.pulses.pulse.tolist(),
                "pulse_times": self.sound.pulses.pulse_times.tolist(),
                "stated_pulse": pulses.pulse.tolist(),
                "stated_pulse_times": pulses.pulse_times.tolist(),
                "transducer_gains": np.nan_to_num(self.sound.gains).tolist(),
                "transducer_delays": self.sound.delays.tolist(),
                "sound_speed": self.sound.pulses.sound_speed,
                "stated_sound_speed": pulses.sound_speed,
            }
        return record

    def _corrected_signals(self, signals: Signals) -> Signals:
        def undone(recording: Array, gains: Array) -> Array:
            if self.sound:
                recording = self.sound.undone(signals.shaped(recording)).reshape(recording.shape)
            return recording / gains[:, None]

        return Signals(
            acoustics=self.sound.pulses if self.sound else signals.acoustics,
            values=undone(signals.values, self.gains),
            exact=None if signals.exact is None else undone(signals.exact, self.gains),
            reference=None if signals.reference is None else undone(signals.reference, self.reference_gains),
        )


def describe(record: dict[str, Any]) -> list[str]:
    """An instrument's record as lines for the user."""
    lines = []
    if "contact_impedance" in record:
        misfit = rough_percent(record["voltage_misfit"])
        lines += [
            f"the contact impedance is {span(record['contact_impedance'])}, "
            f"where {span(record['stated_contact_impedance'])} was stated",
            f"the background is {record['background']:.3g}, and {misfit} of the voltages is unexplained",
        ]
    lines.append(f"the patterns' gains are {span(record['pattern_gains'])}")
    if "pulse" in record:
        as_stated = np.interp(
            record["pulse_times"], record["stated_pulse_times"], record["stated_pulse"], 0, 0
        )
        change = np.linalg.norm(record["pulse"] - as_stated) / np.linalg.norm(as_stated)
        lines += [
            f"the pulse differs from the stated one by {rough_percent(change)}",
            f"the transducers' gains are {span(record['transducer_gains'])}",
            f"their delays are {span(record['transducer_delays'])}",
        ]
        if record["sound_speed"] != record["stated_sound_speed"]:
            lines.append(f"the sound speed is {record['sound_speed']:.6g}")
    return lines


def doubts(instrument: Instrument) -> Iterator[str]:
    """What the user should know before trusting this instrument."""
    stated = instrument.stated
    if instrument.voltages:
        yield from _doubts_of_voltages(instrument, instrument.voltages.misfit)
    elif instrument.sound and stated.signals and stated.background and not stated.has_reference:
        assert isinstance(stated.signals.acoustics, Pulses)
        factor = _size(instrument.sound.pulses) / _size(stated.signals.acoustics)
        if not is_within_factor(factor, WRONG_SCALE):
            yield (
                f"the fitted pulse is {factor:.2g} times as large as the stated one, which is right only if "
                "the body's outer part is of the background; a reference or the voltages would tell"
            )


def _doubts_of_voltages(instrument: Instrument, misfit: float) -> Iterator[str]:
    stated = instrument.stated
    if misfit > POOR_MISFIT:
        yield (
            f"the calibration has failed, as it leaves {rough_percent(misfit)} of the voltages unexplained; "
            "check their noise and the electrodes' places and order, and write NaN for a broken lead"
        )
    elif misfit > 1.5 * SOUND_MISFIT:
        yield (
            f"{rough_percent(misfit)} of the voltages is unexplained, so the contact impedance is uncertain; "
            "if that is their noise, average more recordings"
        )
    if np.isnan(np.asarray(stated.measured_voltages, float))[stated.drive.values != 0].all():
        yield "no voltage is of an electrode that carries current, so the impedance cannot be checked"
    if stated.background and are_at_odds(instrument.background, stated.background):
        yield (
            f"the voltages show a background of {instrument.background:.3g}, not the stated "
            f"{stated.background:.3g}; check their unit and the currents'"
        )


def _size(pulses: Pulses) -> float:
    return float(np.sqrt(np.trapezoid(pulses.pulse**2, pulses.pulse_times)))
