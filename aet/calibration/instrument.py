"""An instrument as a calibration has found it, and the data that a perfect one would have given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.text import rough_percent, span
from aet.calibration.pulses import PulseFit
from aet.calibration.voltages import VoltageFit
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.protocol import Drive


@dataclass(frozen=True, eq=False)
class Instrument:
    """What has been fitted to a dataset.

    Attributes:
        stated: The dataset as it was given.
        gains: One for each row of the data.
        reference_gains: The same for a reference, which may have been recorded on another day.
        pulse_fit: The pulse with the transducers' gains and delays, if the data are the signals of pulses.
        voltages: The scale and the contact impedance, if voltages were measured.
    """

    stated: Dataset
    background: float
    gains: Array
    reference_gains: Array
    pulse_fit: PulseFit | None = None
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
        if self.pulse_fit and data.signals:
            data = replace(data, signals=replace(data.signals, acoustics=self.pulse_fit.pulses))
            data = data.with_rows(self.pulse_fit.undone)
        undone = data.with_rows(
            lambda rows: rows / self.gains[:, None],
            reference=lambda rows: rows / self.reference_gains[:, None],
        )
        # The speed has been fitted with the pulse, if that was asked for.
        return replace(undone, signals=undone.signals and replace(undone.signals, fit_sound_speed=False))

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
        if self.pulse_fit and (pulses := stated.pulses):
            record |= {
                "pulse": self.pulse_fit.pulses.pulse.tolist(),
                "pulse_times": self.pulse_fit.pulses.pulse_times.tolist(),
                "stated_pulse": pulses.pulse.tolist(),
                "stated_pulse_times": pulses.pulse_times.tolist(),
                "transducer_gains": np.nan_to_num(self.pulse_fit.gains).tolist(),
                "transducer_delays": self.pulse_fit.delays.tolist(),
                "sound_speed": self.pulse_fit.pulses.sound_speed,
                "stated_sound_speed": pulses.sound_speed,
            }
        return record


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
