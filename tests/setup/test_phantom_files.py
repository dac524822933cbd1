import struct
import zlib

import nibabel
import numpy as np
import pytest
import scipy.io
from PIL import Image
from saving import csv_text, save_mat73

import aet

# Brightest at the top left, darkest at the bottom right, and different in every quarter.
LABELS = np.kron([[3, 2], [1, 0]], np.ones((16, 16))).astype(np.uint8)
QUARTERS = np.array([[-0.25, 0.25], [0.25, 0.25], [-0.25, -0.25], [0.25, -0.25]])
GREY = LABELS * 85


def palette():
    picture = Image.fromarray(LABELS, "P")
    picture.putpalette([level for index in range(4) for level in [85 * index] * 3])
    return picture


def turned_by_exif(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(path, exif=exif, quality=100)


def nifti(path, flip):
    volume = np.zeros((32, 32, 3), np.uint8)
    volume[:, :, 1] = np.rot90(LABELS, -1)[::flip]
    nibabel.save(nibabel.Nifti1Image(volume, np.diag([flip, 1, 1, 1])), path)


WRITERS = {
    "grey.png": lambda path: Image.fromarray(GREY).save(path),
    "deep.png": lambda path: Image.fromarray(LABELS.astype(np.uint16) * 20000).save(path),
    "colour.PNG": lambda path: Image.fromarray(np.dstack([GREY, GREY, 0 * GREY])).save(path),
    "alpha.png": lambda path: Image.fromarray(np.dstack([GREY, 0 * GREY + 255])).save(path),
    "palette.png": lambda path: palette().save(path),
    "photo.jpg": turned_by_exif,
    "deep.tif": lambda path: Image.fromarray(LABELS.astype(np.uint16) * 300).save(path),
    "float.tiff": lambda path: Image.fromarray(LABELS.astype(np.float32)).save(path),
    "array.npy": lambda path: np.save(path, LABELS),
    "five.mat": lambda path: scipy.io.savemat(path, {"truth": LABELS, "note": "text", "n": 3}),
    "seven.mat": lambda path: save_mat73(path, {"truth": LABELS}),
    "table.csv": lambda path: path.write_text(
        "Fantôme\n\n" + csv_text(None, LABELS, ";", ","), encoding="utf-16"
    ),
    "head.nii.gz": lambda path: nifti(path, 1),
    "mirrored.nii": lambda path: nifti(path, -1),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_top_of_a_picture_is_the_top_of_the_domain(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(aet.Image(tmp_path / name, range=(1, 4))(QUARTERS), [4, 3, 2, 1], atol=0.03)


def test_the_top_of_the_domain_is_the_top_of_the_plot(tmp_path):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    WRITERS["grey.png"](tmp_path / "grey.png")
    data = aet.simulate(aet.Image(tmp_path / "grey.png", range=(1, 4)), aet.Disk(0.1))
    figure = aet.plot(data, data.sigma_true)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, box = np.asarray(canvas.buffer_rgba())[::-1], figure.axes[0].bbox
    greens = [
        pixels[int(box.y0 + (0.5 + y) * box.height), int(box.x0 + (0.5 + x) * box.width), 1]
        for x, y in 0.8 * QUARTERS
    ]
    assert greens == sorted(set(greens), reverse=True)


@pytest.mark.parametrize("name", ["palette.png", "five.mat", "table.csv"])
def test_labels(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert list(aet.Image(tmp_path / name, labels={0: 0.8, "1": 0.1, 2: 5, 3: 2})(QUARTERS)) == [
        2,
        5,
        0.1,
        0.8,
    ]
    with pytest.raises(aet.InputError, match=f"{name}: .*no value for label 2, 3"):
        aet.Image(tmp_path / name, labels={0: 1, 1: 2})(QUARTERS)


def test_colours_and_transparency_as_labels(tmp_path):
    colours = np.array([[9, 9, 9, 0], [255, 0, 0, 255], [0, 0, 255, 255], [255, 255, 255, 255]], np.uint8)
    Image.fromarray(colours[LABELS]).save(tmp_path / "a.png")
    labels = {"transparent": 1, "#FF0000": 2, "#0000ff": 3, "#ffffff": 4}
    assert list(aet.Image(tmp_path / "a.png", labels=labels)(QUARTERS)) == [4, 3, 2, 1]
    assert aet.Image(tmp_path / "a.png", range=(1, 4))(QUARTERS)[[0, 3]] == pytest.approx([4, 1])


def test_a_drawing_in_one_colour_on_a_transparent_ground(tmp_path):
    Image.fromarray(np.dstack([0 * GREY, GREY])).save(tmp_path / "a.png")
    assert aet.Image(tmp_path / "a.png", range=(1, 4))(QUARTERS) == pytest.approx([4, 3, 2, 1])


def test_a_shape_outside_the_domain_is_pointed_out(caplog):
    aet.Shapes([{"shape": "disk", "center": [30, 20], "radius": 5, "value": 2}])(QUARTERS)
    assert "shape 1 covers no node" in caplog.text


def test_an_array_is_taken_as_conductivities_if_it_can_be(tmp_path):
    np.save(tmp_path / "a.npy", LABELS + 0.5)
    assert list(aet.Image(tmp_path / "a.npy")(QUARTERS)) == [3.5, 2.5, 1.5, 0.5]
    np.save(tmp_path / "a.npy", LABELS)
    with pytest.raises(aet.InputError, match="not positive"):
        aet.Image(tmp_path / "a.npy")(QUARTERS)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}], [{}, {}]]))
    with pytest.raises(aet.InputError, match="pickled objects are not read"):
        aet.Image(tmp_path / "a.npy")(QUARTERS)


@pytest.mark.parametrize("side", [9000, 90000])
def test_a_huge_picture_is_refused_by_its_header(tmp_path, side):
    WRITERS["grey.png"](tmp_path / "a.png")
    raw = bytearray((tmp_path / "a.png").read_bytes())
    raw[16:24] = struct.pack(">II", side, side)
    raw[29:33] = struct.pack(">I", zlib.crc32(raw[12:29]))
    (tmp_path / "a.png").write_bytes(raw)
    with pytest.raises(aet.InputError, match="pixels; the limit"):
        aet.Image(tmp_path / "a.png")(QUARTERS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_shapes_in_yaml(tmp_path, encoding):
    lines = [
        "Background: 8e-1",
        "shapes:",
        "  - {Shape: Ellipse, center: [0, 0], semi_axes: [0.4, 0.05], angle: 45, value: 2}",
        "  - {shape: polygon, vertices: [[0, 0.2], [-0.5, 0.2], [-0.2, 0.5]], value: 3}",
        "  - {shape: rectangle, lower: [-0.3, -0.3], upper: [-0.2, -0.2], value: 4}",
    ]
    (tmp_path / "a.yaml").write_bytes("\r\n".join(lines).encode(encoding))
    assert list(aet.read_shapes(tmp_path / "a.yaml")(QUARTERS)) == [3, 2, 4, 0.8]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{shape: star}", "one of disk"),
        ("{shape: disk, center: [0, 0], radius: 0.1}", "keys of a disk"),
        ("{shape: disk, center: [0, 0], radius: 0.1, value: 0}", "above 0"),
        ("{shape: disk, center: [0,1, 0,2], radius: 0.1, value: 2}", "decimal points"),
        ("{shape: disk", "not valid YAML"),
    ],
)
def test_bad_shapes_are_refused(tmp_path, entry, cause):
    (tmp_path / "a.yaml").write_text(f"shapes:\n  - {entry}\n")
    with pytest.raises(aet.InputError, match=f"a.yaml: .*{cause}"):
        aet.read_shapes(tmp_path / "a.yaml")


def test_the_brain_has_a_skull_and_ventricles():
    across = aet.phantom("brain")(np.column_stack([np.linspace(-0.5, 0.5, 200), np.full(200, -0.1)]))
    assert across[0] == pytest.approx(1, abs=0.01) and across.min() < 0.6 and across.max() > 3.5
