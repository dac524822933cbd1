"""Data files as MATLAB and instruments save them."""

import itertools
import struct

import numpy as np
import pytest
import tifffile
from helpers import assert_refused
from scipy.io import savemat

import aet
from aet.readers.image_file import read_image

DISK = aet.Disk(0.06)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def variables(data):
    """As an instrument's own file would have them."""
    data.save("own.npz")
    with np.load("own.npz") as stored:
        return {name: stored[name] for name in stored if not name.startswith(("format", "exact", "measured"))}


def loaded(given, **changes):
    savemat("a.mat", given | {"cells": given["cells"] + 1} | changes)
    return aet.load("a.mat")


@pytest.fixture(scope="module")
def adjacent():
    return aet.simulate(aet.phantom("geometry"), DISK, aet.ElectrodeCurrents(6, pattern="adjacent"))


@pytest.fixture(scope="module")
def pulses():
    return aet.simulate(aet.phantom("geometry"), DISK, ultrasound=aet.Ultrasound(transducers=5))


def test_the_data_tell_whether_square_patterns_are_rows_or_columns(adjacent, caplog):
    given = variables(adjacent)
    rows = adjacent.drive.values
    np.testing.assert_array_equal(loaded(given).drive.values, rows)
    assert "electrode_currents" not in caplog.text
    np.testing.assert_array_equal(loaded(given, electrode_currents=rows.T).drive.values, rows)
    assert "each column of electrode_currents is a pattern" in caplog.text


def test_square_patterns_that_nothing_decides_are_told(adjacent, caplog):
    given = variables(adjacent)
    loaded(given, power_density=np.tile(given["power_density"].mean(axis=0), (6, 1)))
    assert "is square" in caplog.text and "read by rows" in caplog.text


def test_square_patterns_whose_columns_alone_sum_to_zero(adjacent):
    rows = adjacent.drive.values * np.arange(1, 7)[:, None]
    np.testing.assert_array_equal(loaded(variables(adjacent), electrode_currents=rows.T).drive.values, rows)


def numbered(table):
    return np.c_[1 + np.arange(len(table)), table]


@pytest.mark.parametrize(
    "change",
    [
        lambda v: {"cells": np.c_[v["cells"] + 1, np.ones(len(v["cells"]))]},
        lambda v: {"cells": np.c_[v["cells"] + 1, np.arange(len(v["cells"])) % 3].T},
        lambda v: {"cells": numbered(v["cells"] + 1), "points": numbered(v["points"])},
        lambda v: {"points": numbered(np.pad(v["points"], ((0, 0), (0, 1))))},
        lambda v: {"points": np.c_[v["points"], v["electrodes"]]},
        lambda v: {"power_density": numbered(v["power_density"].T)},
        lambda v: {"power_density": v["power_density"][:, None]},
        lambda v: {"electrode_currents": numbered(v["electrode_currents"])},
        lambda v: {"electrodes": v["electrodes"] - 1},
    ],
)
def test_columns_of_labels_spare_axes_and_another_base(adjacent, change):
    given = variables(adjacent)
    read = loaded(given, **change(given))
    assert read.mesh.fingerprint == adjacent.mesh.fingerprint
    np.testing.assert_array_equal(read.measured, adjacent.measured)
    np.testing.assert_array_equal(read.drive.at_nodes(), adjacent.drive.at_nodes())


def test_cells_from_0_with_an_unused_first_node(adjacent, caplog):
    given = variables(adjacent)
    padded = {
        name: np.insert(given[name], 0, 1, -1) for name in ("power_density", "electrodes", "sigma_true")
    }
    read = loaded(given, **padded, points=np.insert(given["points"], 0, 0, 0))
    assert read.mesh.fingerprint == adjacent.mesh.fingerprint and "count from 0" in caplog.text


def test_quadrilaterals_are_not_taken_for_labelled_triangles():
    points = [[x, y] for x in range(4) for y in range(3)]
    cells = np.array([[k, k + 3, k + 4, k + 1] for k in (0, 1, 3, 4, 6, 7)])
    with pytest.raises(aet.InputError, match="split quadrilaterals"):
        loaded({"points": points, "cells": cells, "currents": np.ones(12), "power_density": np.ones(12)})


def test_voltages_beside_electrodes_point_to_their_name(adjacent):
    with pytest.raises(aet.InputError, match="name them measured_voltages"):
        loaded(variables(adjacent), voltages=np.ones((6, 6)))


def test_a_matlab_object_is_listed_and_skipped(adjacent, caplog):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    handle = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, each) for each in (b"note", b"MCOS", b"string"))
    loaded(variables(adjacent))
    with open("a.mat", "ab") as file:
        file.write(element(14, flags(17) + names + element(14, handle)))
    np.testing.assert_array_equal(aet.load("a.mat").measured, adjacent.measured)
    assert "not read: note" in caplog.text


def test_signals_with_their_axes_in_any_order(pulses):
    given = variables(pulses)
    for order in itertools.permutations(range(3)):
        np.testing.assert_array_equal(
            loaded(given, signals=given["signals"].transpose(order)).measured, pulses.measured
        )
    one = loaded(given, signals=given["signals"][0].T, currents=given["currents"][0], model_error=0)
    np.testing.assert_array_equal(one.measured, pulses.measured[:1])


def test_signals_with_as_many_patterns_as_transducers(pulses, caplog):
    given = variables(pulses)
    given |= {"signals": given["signals"][:, :3], "transducers": given["transducers"][:3]}
    np.testing.assert_array_equal(loaded(given).measured, given["signals"].reshape(3, -1))
    assert "do not tell which axis is which" in caplog.text
    with pytest.raises(aet.InputError, match="do not tell which axis is which; save it"):
        loaded(given, signals=given["signals"].transpose(1, 2, 0))


def test_microseconds_beside_metres_are_refused(pulses):
    given = variables(pulses)
    with pytest.raises(aet.InputError, match=r"wavelength .* times the body's size"):
        loaded(given, times=1e6 * given["times"], pulse_times=1e6 * given["pulse_times"])


def test_an_imagej_stack_that_describes_only_its_first_slice(tmp_path):
    stack = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True)
    for number, expected in enumerate(stack):
        np.testing.assert_array_equal(read_image(tmp_path / "a.tif", None, number).values, expected)
    with pytest.raises(aet.InputError, match="a page from 0 to 2"):
        read_image(tmp_path / "a.tif", None, None)


def test_a_contact_impedance_replaces_the_files_or_stands_in(adjacent, pulses):
    given = variables(adjacent)
    assert (aet.load("own.npz", contact_impedance=3).drive.impedance == 3).all()
    np.savez("a.npz", **{name: given[name] for name in given if name != "contact_impedance"})
    assert aet.load("a.npz", contact_impedance=range(1, 7)).drive.impedance.tolist() == [1, 2, 3, 4, 5, 6]
    pulses.save("a.npz")
    with pytest.raises(aet.InputError, match="needs electrodes"):
        aet.load("a.npz", contact_impedance=3)


def test_keys_that_a_data_file_makes_void_are_named_once(adjacent, planned, capfd):
    adjacent.save("a.npz")
    from_file = ["data=file", "data.path=a.npz"]
    assert len(planned(*from_file, "data.contact_impedance=0.002,2", "noise.level=0.02")) == 2
    assert "ignores" not in capfd.readouterr().err
    assert len(planned(*from_file, "currents=electrodes", "currents.impedance=0.002,2", "noise.seed=1")) == 1
    told = capfd.readouterr().err
    assert told.count("ignores currents.impedance: data.contact_impedance") == 1 and "noise.seed" in told


def test_void_keys_in_a_config_file_and_void_arguments(adjacent, cli, project, caplog):
    adjacent.save("a.npz")
    (project / "mine.yaml").write_text("mesh:\n  size: 0.02\n")
    done = cli("check", "-cd", ".", "-cn", "mine", "data=file", "data.path=a.npz")
    assert done.status == 0 and "ignores mesh.size" in done.err
    aet.load("a.npz", currents=aet.ElectrodeCurrents(impedance=2))
    assert "no effect" in caplog.text


def test_an_unseen_character_in_a_name_is_named(cli):
    assert_refused(cli("run", "name=tank\u00a0two"), "U+00A0", "no-break space")
