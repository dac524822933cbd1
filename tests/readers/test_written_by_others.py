"""Files as gmsh, DOLFINx and tifffile write them, with any of their options: read right, or refused truly."""

import subprocess
from pathlib import Path

import gmsh
import imagecodecs
import meshio
import numpy as np
import pytest
import tifffile
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import aet
from aet.base.text import reading
from aet.fem.backend import MPI, basix, dolfinx, ufl
from aet.launch.mpi import python_command
from aet.launch.process import child_environment
from aet.readers.image_file import read_image
from aet.readers.mesh_file import read_mesh

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
flags = st.sampled_from([0, 1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def assert_is_block(path, dimension):
    """2 x 1, or 2 x 1 x 1."""
    mesh = read_mesh(path)
    sizes = (mesh.dimension, mesh.volumes.sum(), mesh.boundary_weights.sum())
    assert sizes == pytest.approx((dimension, 2, 6 if dimension == 2 else 10))


def assert_a_cut_is_noticed(path, share, dimension):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        assert_is_block(path, dimension)
    except aet.InputError as error:
        assert path.name in str(error) and "\n" not in str(error)


def by_gmsh(path, dimension, grouped=False, parts=0, **options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in {"MeshSizeMin": 0.6, "MeshSizeMax": 0.6, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        occ = gmsh.model.occ
        body = occ.addRectangle(0, 0, 0, 2, 1) if dimension == 2 else occ.addBox(0, 0, 0, 2, 1, 1)
        occ.synchronize()
        if grouped:
            gmsh.model.addPhysicalGroup(dimension, [body], name="body")
            gmsh.model.addPhysicalGroup(dimension - 1, [1], name="an edge")
        gmsh.model.mesh.generate(dimension)
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@seeded
@given(
    dimension=st.sampled_from([2, 3]),
    grouped=st.booleans(),
    parts=st.sampled_from([0, 0, 3]),
    options=st.fixed_dictionaries(
        {
            "MshFileVersion": st.sampled_from([1, 2.2, 3, 4.0, 4.1]),
            "ElementOrder": st.integers(1, 3),
            **dict.fromkeys(["Binary", "SaveAll", "SaveParametric", "RecombineAll"], flags),
            **dict.fromkeys(["SecondOrderIncomplete", "PartitionCreateGhostCells"], flags),
            "FirstNodeTag": st.sampled_from([1, 1000]),
        }
    ),
    share=st.floats(0, 1),
)
def test_gmshs_own_format(folder, dimension, grouped, parts, options, share):
    # gmsh cannot write the first, nor read the second back.
    assume(not (options["MshFileVersion"] == 4 and options["Binary"]))
    assume(not (options["MshFileVersion"] in (1, 3) and options["SaveParametric"]))
    options["RecombineAll"] *= dimension == 2
    assert_is_block(path := by_gmsh(folder / "a.msh", dimension, grouped, parts, **options), dimension)
    assert_a_cut_is_noticed(path, share, dimension)


@seeded
@given(
    ending=st.sampled_from(["vtk", "inp", "mesh", "stl"]),
    dimension=st.sampled_from([2, 3]),
    options=st.fixed_dictionaries(
        {"Binary": flags, "RecombineAll": flags, "ElementOrder": st.integers(1, 2)}
    ),
    share=st.floats(0, 1),
)
@example(ending="stl", dimension=2, options={"Binary": 0, "RecombineAll": 1, "ElementOrder": 2}, share=0)
@example(ending="stl", dimension=2, options={"Binary": 1, "RecombineAll": 1, "ElementOrder": 2}, share=0)
def test_gmshs_exports(folder, ending, dimension, options, share):
    options["RecombineAll"] *= dimension == 2
    path = by_gmsh(folder / f"a.{ending}", dimension, **options)
    if ending == "stl" and dimension == 3:
        with pytest.raises(aet.InputError, match="not planar"):
            read_mesh(path)
        return
    if ending == "stl" and options["RecombineAll"] and options["ElementOrder"] == 2:
        # gmsh writes only half of each quadrangle of the second order, so this file is truly broken.
        with pytest.raises(aet.InputError, match="truncated" if options["Binary"] else "disconnected"):
            read_mesh(path)
        return
    assert_is_block(path, dimension)
    if ending in ("vtk", "stl"):  # the others may end after any section
        assert_a_cut_is_noticed(path, share, dimension)


def test_gmsh_runs_neither_a_script_nor_the_options_beside_a_mesh(tmp_path):
    script = f'Printf("ran") > "{tmp_path}/ran";\n'
    (tmp_path / "script.msh").write_text(script + "$EndElements\n")
    with pytest.raises(aet.InputError, match="not a Gmsh mesh"):
        read_mesh(tmp_path / "script.msh")
    for name in ("a.msh.opt", "a.opt", "mesh.msh.opt"):
        (tmp_path / name).write_text(script)
    assert_is_block(by_gmsh(tmp_path / "a.msh", 2), 2)
    assert not (tmp_path / "ran").exists()


@settings(seeded, max_examples=15)
@given(place=st.floats(0.1, 0.95), version=st.sampled_from([2.2, 4.1]))
def test_a_damaged_binary_mesh_never_takes_the_caller_down(folder, place, version):
    raw = bytearray(by_gmsh(path := folder / "b.msh", 2, Binary=1, MshFileVersion=version).read_bytes())
    raw[int(place * len(raw)) : int(place * len(raw)) + 8] = b"\xff" * 8
    path.write_bytes(raw)
    try:
        assert read_mesh(path).dimension == 2
    except aet.InputError as error:
        assert "b.msh" in str(error)


@seeded
@given(
    cell=st.sampled_from(["triangle", "quadrilateral", "tetrahedron", "hexahedron"]),
    degree=st.integers(1, 2),
    form=st.sampled_from(["HDF5", "ASCII", "pvd", "vtu"]),
    extras=st.booleans(),
)
def test_dolfinxs_files(folder, cell, degree, form, extras):
    dimension, kind = 2 if cell[0] in "tq" and cell != "tetrahedron" else 3, dolfinx.mesh.CellType[cell]
    make = dolfinx.mesh.create_rectangle if dimension == 2 else dolfinx.mesh.create_box
    mesh = make(
        MPI.COMM_SELF, [np.zeros(dimension), np.array([2.0, 1, 1][:dimension])], [2] * dimension, kind
    )
    if degree == 2:
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
        points, cells = space.tabulate_dof_coordinates()[:, :dimension], space.dofmap.list.astype(np.int64)
        element = ufl.Mesh(basix.ufl.element("Lagrange", cell, 2, shape=(dimension,)))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", degree)))
    if form in ("pvd", "vtu"):
        with dolfinx.io.VTKFile(MPI.COMM_SELF, folder / "a.pvd", "w") as file:
            file.write_function(function, 0.0) if extras else file.write_mesh(mesh)
        path = folder / ("a.pvd" if form == "pvd" else "a_p0_000000.vtu")
    else:
        encoding = dolfinx.io.XDMFFile.Encoding[form]
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path := folder / "a.xdmf", "w", encoding) as file:
            file.write_mesh(mesh)
            if extras:
                mesh.topology.create_connectivity(dimension - 1, dimension)
                tags = dolfinx.mesh.meshtags(
                    mesh, dimension - 1, np.arange(3, dtype=np.int32), np.ones(3, np.int32)
                )
                file.write_meshtags(tags, mesh.geometry)
                file.write_function(function, 0.5)
    if cell == "hexahedron":
        with pytest.raises(aet.InputError, match="hexahedron cells are not supported"):
            read_mesh(path)
    else:
        assert_is_block(path, dimension)


def test_dolfinxs_pieces_from_two_ranks(tmp_path, caplog):
    code = f"""
from aet.fem.backend import MPI, dolfinx
mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [4, 4])
with dolfinx.io.VTKFile(mesh.comm, {str(tmp_path / "a.pvd")!r}, "w") as file:
    file.write_mesh(mesh)
"""
    subprocess.run(python_command(2, "mpiexec -n", ["-c", code]), check=True, env=child_environment())
    for path in (tmp_path / "a.pvd", *tmp_path.glob("*.pvtu")):
        assert_is_block(path, 2)
    assert not caplog.text
    for piece in tmp_path.glob("*.vtu"):
        caplog.clear()
        assert read_mesh(piece).volumes.sum() < 2 and "one rank's piece" in caplog.text


def test_every_part_of_a_collection_is_read(tmp_path):
    for part, corners in enumerate([[(0, 0, 0), (2, 0, 0), (2, 1, 0)], [(0, 0, 0), (2, 1, 0), (0, 1, 0)]]):
        meshio.Mesh(np.array(corners, float), [("triangle", [[0, 1, 2]])]).write(tmp_path / f"{part}.vtu")
    sets = [f'<DataSet timestep="{t}" part="{n}" file="{n + 2 * t}.vtu"/>' for t in (0, 1) for n in (0, 1)]
    (tmp_path / "a.pvd").write_text(f"<VTKFile><Collection>{''.join(sets)}</Collection></VTKFile>")
    assert_is_block(tmp_path / "a.pvd", 2)


NETGEN = """mesh3d\ndimension\n2\nfacedescriptors\n1\n1 0 0 1 1\n\n# surfnr bcnr domin domout np p1 p2 p3
surfaceelements\n3\n 2 1 0 0 4 1 2 5 6\n 2 1 0 0 3 2 3 4\n 2 1 0 0 3 2 4 5\nvolumeelements\n0
points\n6\n0 0 0\n1 0 0\n2 0 0\n2 1 0\n1 1 0\n0 1 0\n\nendmesh\n"""
ABAQUS = """*Heading\n** a comment\n*Part, name=Plate\n*Node
 10, 0., 0.\n 20, 2., 0.\n 30, 2., 1.\n 5, 0., 1.\n*Element, type=DC2D3E
1, 10, 20, 30\n2, 10, 30, 5\n*End Part
*Assembly, name=A\n*Instance, name=P-1, part=Plate
*End Instance\n*Node\n 10, 7., 7., 0.\n*End Assembly\n*Step\n*Node Output\nNT,\n*End Step\n"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(("name", "text"), [("a.vol", NETGEN), ("a.inp", ABAQUS)], ids=["netgen", "abaqus"])
def test_text_formats(tmp_path, name, text, newline):
    (tmp_path / name).write_text(text, newline=newline)
    assert_is_block(tmp_path / name, 2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", "*Include, input=other.inp\n", "included files"),
        ("a.inp", ABAQUS.replace("*Node\n", "*Node, system=C\n"), "local coordinate"),
        ("a.inp", ABAQUS.replace("part=Plate\n", "part=Plate\n 0., 2., 0.\n"), "moved instances"),
        ("a.inp", ABAQUS.replace("*End Part", "*Element, type=CGAX4\n3, 10, 20, 30, 5\n*End Part"), "CGAX4"),
        ("a.xdmf", '<Xdmf><Grid GridType="Collection"><Grid/><Grid/></Grid></Xdmf>', "several parts"),
        ("a.msh", '(0 "Fluent")\n(2 2)\n', "Fluent"),
        ("a.msh", "$MeshFormat\n5.0 0 8\n$EndMeshFormat\n", "version 5"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.vtk", "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\n", "POLYDATA"),
        ("a.vtu", '<VTKFile type="UnstructuredGrid" compressor="vtkLZ4DataCompressor"/>', "LZ4"),
    ],
)
def test_an_unsupported_variant_is_not_called_damaged(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(aet.InputError, match=f"{cause}.* not supported") as refusal:
        read_mesh(tmp_path / name)
    assert "damaged" not in str(refusal.value).removeprefix(str(tmp_path))


def grid_of(path, page=None):
    with reading(path):
        return read_image(path, None, page)


@settings(seeded, max_examples=300)
@given(
    dtype=st.sampled_from(["?", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8"]),
    byteorder=st.sampled_from("<>"),
    compression=st.sampled_from([None, "zlib", "lzw", "packbits", "lzma", "zstd"]),
    photometric=st.sampled_from(["minisblack", "miniswhite", "rgb"]),
    layout=st.sampled_from([{}, {"tile": (16, 16)}, {"rowsperstrip": 2}, {"bigtiff": True}]),
    planar=st.booleans(),
    predictor=st.booleans(),
    share=st.floats(0, 1),
)
def test_tiffs(folder, dtype, byteorder, compression, photometric, layout, planar, predictor, share):
    is_colour, kind, path = photometric == "rgb", np.dtype(dtype).kind, folder / "a.tif"
    assume(not (kind == "b" and is_colour))
    values = np.random.default_rng(0).uniform(-100 * (kind in "if"), 100, (5, 7, 3) if is_colour else (5, 7))
    stored = values > 50 if kind == "b" else (values * (300 if dtype[1:] > "1" else 1)).astype(dtype)
    options = {"predictor": bool(predictor and compression and kind in "iuf" and dtype[1] != "8")}
    options |= {"planarconfig": "separate"} if (planar := planar and is_colour) else {}
    options |= {"byteorder": byteorder, "compression": compression, "photometric": photometric, **layout}
    tifffile.imwrite(path, np.moveaxis(stored, 2, 0) if planar else stored, **options)
    if kind == "c":
        with pytest.raises(aet.InputError, match=r"complex .* not supported"):
            grid_of(path)
        return
    expected = stored.astype(float) @ [0.299, 0.587, 0.114] if is_colour else stored.astype(float)
    expected *= -1 if photometric == "miniswhite" and kind != "f" else 1
    brightness = (expected - expected.min()) / np.ptp(expected)
    np.testing.assert_allclose(grid_of(path).brightness(), brightness, atol=1e-9)
    if photometric == "minisblack":
        np.testing.assert_array_equal(grid_of(path).values, stored)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        np.testing.assert_allclose(grid_of(path).brightness(), brightness, atol=1e-9)
    except aet.InputError as error:
        assert any(word in str(error) for word in ("truncated", "empty"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiffs_orientation_is_as_pillow_takes_a_pngs(tmp_path, orientation):
    from PIL import Image

    pixels, exif = np.arange(6, dtype=np.uint8).reshape(2, 3), Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(pixels).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", pixels, extratags=[(0x0112, "H", 1, orientation)])
    np.testing.assert_array_equal(grid_of(tmp_path / "a.tif").values, grid_of(tmp_path / "a.png").values)


@pytest.mark.parametrize("mode", ["1", "L", "P", "LA", "RGB", "RGBA", "CMYK"])
def test_pillows_tiffs_read_like_its_pngs(tmp_path, mode):
    from PIL import Image

    picture = Image.fromarray(np.random.default_rng(0).integers(0, 256, (4, 6, 4), np.uint8))
    picture = (picture if "A" in mode else picture.convert("RGB")).convert(mode)
    picture.save(tmp_path / "a.tif")
    (picture.convert("RGB") if mode == "CMYK" else picture).save(tmp_path / "a.png")
    tiff, png = grid_of(tmp_path / "a.tif"), grid_of(tmp_path / "a.png")
    np.testing.assert_allclose(tiff.brightness(), png.brightness(), atol=1e-9)
    assert tiff.labels()[0] == png.labels()[0]


def test_a_colour_png_keeps_its_16_bits(tmp_path):
    pixels = np.arange(30000, 30012, dtype=np.uint16).reshape(2, 2, 3)
    Path(tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    np.testing.assert_allclose(grid_of(tmp_path / "a.png").brightness().ravel(), [0, 1 / 3, 2 / 3, 1])
