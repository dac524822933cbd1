"""Small tanks with marked electrodes and regions, and a writer for each format that can carry marks."""

from dataclasses import dataclass, field

import gmsh
import h5py
import meshio
import numpy as np
from scipy import io, sparse

import aet
from aet.geometry.patches import facets_within
from aet.setup.currents import on_mesh

SHAPES = {2: "line", 3: "triangle", 4: "tetra"}


@dataclass
class Tank:
    """groups: facets by name, whose tags count from 1. cell_tags: 1 for `water`, and 2 for `pebble`."""

    mesh: aet.Mesh
    groups: dict
    cell_tags: np.ndarray = field(default=None)

    def __post_init__(self):
        if self.cell_tags is None:
            self.cell_tags = np.ones(len(self.mesh.cells), int)

    @property
    def points(self):
        return np.pad(self.mesh.points, ((0, 0), (0, 3 - self.mesh.dimension)))

    @property
    def facets(self):
        return np.concatenate([*self.groups.values()])

    @property
    def facet_tags(self):
        return np.repeat(1 + np.arange(len(self.groups)), [len(each) for each in self.groups.values()])

    @property
    def regions(self):
        names = {1: "water", 2: "pebble"}
        return {names[tag]: np.flatnonzero(self.cell_tags == tag) for tag in np.unique(self.cell_tags)}

    @property
    def electrodes(self):
        return [facets for name, facets in self.groups.items() if name != "wall"]

    def in_memory(self):
        groups = {name: np.unique(facets) for name, facets in self.groups.items()}
        return aet.Mesh(self.mesh.points, self.mesh.cells, groups=groups, regions=self.regions)


def facets_near(mesh, direction, degrees):
    """The boundary's facets that lie wholly within this angle of a direction."""
    cosines = mesh.points @ direction / np.linalg.norm(direction)
    is_near = cosines > np.cos(np.radians(degrees)) * np.linalg.norm(mesh.points, axis=1)
    return facets_within(mesh, np.flatnonzero(is_near))


def arcs(angles, degrees=12):
    """A disk, and the facets round each of these angles."""
    mesh = aet.Disk(0.06).build()
    return mesh, [facets_near(mesh, [np.cos(a), np.sin(a)], degrees) for a in np.radians(angles)]


def other_facets(mesh, patches):
    taken = {tuple(facet) for facets in patches for facet in facets}
    return np.array([facet for facet in mesh.boundary if tuple(facet) not in taken])


def random_tank(seed, dimension):
    """Its nodes and electrodes are in a random order, and it may have a wall."""
    rng = np.random.default_rng(seed)
    body = aet.Disk(0.06).build() if dimension == 2 else aet.Ball(0.13).build()
    order = rng.permutation(len(body.points))
    mesh = aet.Mesh(body.points[order] * 10.0 ** rng.integers(-2, 3), np.argsort(order)[body.cells])
    if dimension == 2:
        count = rng.integers(3, 13)
        angles = 2 * np.pi * (rng.random() + np.arange(count) / count)
        patches = [facets_near(mesh, [np.cos(a), np.sin(a)], 10) for a in rng.permutation(angles)]
    else:
        directions = rng.permutation(np.vstack([np.eye(3), -np.eye(3)]))[: rng.integers(3, 7)]
        patches = [facets_near(mesh, each, 30) for each in directions]
    groups = {f"electrode_{number}": facets for number, facets in enumerate(patches, 1)}
    if rng.random() < 0.5:
        groups["wall"] = other_facets(mesh, patches)
    return Tank(mesh, groups, 1 + (mesh.points[mesh.cells, 0].mean(axis=1) > 0.1 * mesh.extent))


def places(mesh, patches):
    """Of each patch's or region's nodes, so that they can be compared in any order of nodes."""
    return [
        sorted(map(tuple, mesh.relative(mesh.points[np.unique(each)]).round(6) + 0.0)) for each in patches
    ]


def read_drive(source, **keys):
    mesh = aet.MeshFile(source).build() if not isinstance(source, aet.Mesh) else source
    return mesh, on_mesh(aet.ElectrodeCurrents(**keys), mesh)


def by_gmsh(path, tank, **options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    d = tank.mesh.dimension
    parts = [(d, name, tank.mesh.cells[cells]) for name, cells in tank.regions.items()]
    parts += [(d - 1, name, facets) for name, facets in tank.groups.items()]
    for number, (dimension, name, corners) in enumerate(parts):
        entity = gmsh.model.addDiscreteEntity(dimension)
        if number == 0:
            gmsh.model.mesh.addNodes(d, entity, 1 + np.arange(len(tank.points)), tank.points.ravel())
        gmsh.model.mesh.addElementsByType(entity, 2 ** (dimension - 1), [], 1 + corners.ravel())
        gmsh.model.addPhysicalGroup(dimension, [entity], entity, name)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    gmsh.finalize()


def by_meshio(path, tank, array="tags"):
    blocks = [(SHAPES[each.shape[1]], each.astype(np.int32)) for each in (tank.facets, tank.mesh.cells)]
    tags = [tank.facet_tags.astype(np.int32), tank.cell_tags.astype(np.int32)]
    meshio.Mesh(tank.points, blocks, cell_data={array: tags}).write(path)


def as_pieces(path, tank):
    """Two VTU files, each with half of the cells and the point data `electrodes`."""
    numbers = np.zeros(len(tank.points), int)
    for number, facets in enumerate(tank.electrodes, 1):
        numbers[facets] = number
    for part, own in enumerate(np.array_split(np.arange(len(tank.mesh.cells)), 2)):
        nodes, cells = np.unique(tank.mesh.cells[own], return_inverse=True)
        block = SHAPES[tank.mesh.dimension + 1], cells.reshape(len(own), -1)
        data = {"point_data": {"electrodes": numbers[nodes]}, "cell_data": {"region": [tank.cell_tags[own]]}}
        meshio.Mesh(tank.points[nodes], [block], **data).write(path.with_name(f"{part}.vtu"))
    path.write_text('<VTKFile><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>')


def by_dolfinx(path, tank):
    from aet.fem.backend import MPI  # noqa: I001, as it must load DOLFINx
    import basix.ufl
    import dolfinx.io

    d = tank.mesh.dimension
    element = basix.ufl.element("P", "triangle" if d == 2 else "tetrahedron", 1, shape=(d,))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, tank.mesh.cells, element, tank.mesh.points)
    domain.topology.create_connectivity(d - 1, d)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, str(path), "w") as file:
        file.write_mesh(domain)
        for dimension, corners, tags in [
            (d, tank.mesh.cells, tank.cell_tags),
            (d - 1, tank.facets, tank.facet_tags),
        ]:
            entities, values = dolfinx.io.distribute_entity_data(
                domain, dimension, corners, tags.astype(np.int32)
            )
            listed = dolfinx.graph.adjacencylist(entities)
            meshtags = dolfinx.mesh.meshtags_from_entities(domain, dimension, listed, values)
            meshtags.name = f"tags_{dimension}"
            file.write_meshtags(meshtags, domain.geometry)


def rows(table, separator=" "):
    return [separator.join(map(str, row)) for row in table]


def as_netgen(path, tank):
    def section(name, table):
        return [name, str(len(table)), *rows(table), ""]

    cells = np.c_[np.full(len(tank.cell_tags), tank.mesh.dimension + 1), tank.mesh.cells + 1]
    facets = tank.facets + 1
    ones = np.ones(len(facets), int)
    if tank.mesh.dimension == 2:
        lines = section(
            "surfaceelements", [[2, t, 0, 0, *c] for t, c in zip(tank.cell_tags, cells, strict=True)]
        )
        lines += section("edgesegmentsgi2", np.c_[tank.facet_tags, 0 * ones, facets, -ones, -ones])
    else:
        lines = section("surfaceelements", np.c_[ones, tank.facet_tags, ones, 0 * ones, 3 * ones, facets])
        lines += section("volumeelements", np.c_[tank.cell_tags, cells])
    lines += section("points", tank.points.tolist())
    lines += section("materials", [(1, "water"), (2, "pebble")])
    lines += section("bcnames", [*enumerate(tank.groups, 1)])
    path.write_text("\n".join(["mesh3d", *lines, "endmesh\n"]))


def as_abaqus_cae(path, tank):
    """As Abaqus/CAE writes it: an electrode is a surface of the assembly, made of elements' faces."""
    cells = tank.mesh.cells
    faces = (
        [[0, 1], [1, 2], [2, 0]] if tank.mesh.dimension == 2 else [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]
    )
    numbers = 10 + 2 * np.arange(len(cells))
    lines = ["*Heading", "*Part, name=Tank", "*Node"]
    lines += rows([[n, *p] for n, p in enumerate(tank.mesh.points.tolist(), 1)], ", ")
    lines += [
        f"*Element, type={'DC2D3E' if len(faces) == 3 else 'DC3D4E'}",
        *rows(np.c_[numbers, cells + 1], ", "),
    ]
    for name, own in tank.regions.items():
        lines += [f"*Elset, elset={name}", *rows(numbers[own, None])]
    lines += ["*End Part", "*Assembly, name=A", "*Instance, name=Tank-1, part=Tank", "*End Instance"]
    for name, facets in tank.groups.items():
        surface = [f"*Surface, type=ELEMENT, name={name}"]
        wanted = set(map(frozenset, facets.tolist()))
        for side, corners in enumerate(faces, 1):
            own = [frozenset(face) in wanted for face in cells[:, corners].tolist()]
            if any(own):
                lines += [
                    f"*Elset, elset=_{name}_S{side}, internal, instance=Tank-1",
                    *rows(numbers[own, None]),
                ]
                surface.append(f"_{name}_S{side}, S{side}")
        lines += surface
    path.write_text("\n".join([*lines, "*End Assembly\n"]))


def eidors_model(tank):
    """A dictionary is a struct, a list an array of structs, and a tuple an array of cells."""
    count = len(tank.electrodes)
    adjacent = np.eye(count) - np.roll(np.eye(count), 1, axis=1)
    return {
        "nodes": tank.mesh.points,
        "elems": tank.mesh.cells + 1.0,
        "electrode": [
            {"nodes": np.unique(facets) + 1.0, "z_contact": 0.01 * number}
            for number, facets in enumerate(tank.electrodes, 1)
        ],
        "stimulation": [{"stim_pattern": sparse.csc_array(row[:, None])} for row in adjacent],
        "mat_idx": tuple(cells + 1.0 for cells in tank.regions.values()),
    }


def save_structs(path, variables):
    def converted(value):
        if isinstance(value, dict):
            return {name: converted(each) for name, each in value.items()}
        if isinstance(value, list):
            return np.array([tuple(each.values()) for each in value], [(name, object) for name in value[0]])
        return np.array([*value, None], object)[:-1] if isinstance(value, tuple) else value

    io.savemat(path, converted(variables))


def save_structs_73(path, variables):
    def references(group, name, values):
        stored = [store(file["#refs#"], f"{id(values)}-{len(file['#refs#'])}", each) for each in values]
        return group.create_dataset(name, data=[[each.ref] for each in stored], dtype=h5py.ref_dtype)

    def store(group, name, value):
        kind = "double"
        if isinstance(value, dict | list):
            kind, item = "struct", group.create_group(name)
            for key in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    store(item, key, value[key])
                else:
                    references(item, key, [each[key] for each in value])
        elif isinstance(value, tuple):
            kind, item = "cell", references(group, name, value)
        elif sparse.issparse(value):
            item = group.create_group(name)
            item.update(data=value.data, ir=value.indices, jc=value.indptr)
            item.attrs["MATLAB_sparse"] = value.shape[0]
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)


WRITERS = {
    "4.msh": by_gmsh,
    "2.msh": lambda path, tank: by_gmsh(path, tank, MshFileVersion=2.2, Binary=1),
    "gmsh.inp": lambda path, tank: by_gmsh(path, tank, SaveGroupsOfNodes=1),
    "cae.inp": as_abaqus_cae,
    "a.mesh": lambda path, tank: by_gmsh(path, tank, SaveElementTagType=2),
    "a.meshb": by_meshio,
    "a.vtk": by_gmsh,
    "a.vtu": by_meshio,
    "a.pvtu": as_pieces,
    "meshio.xdmf": by_meshio,
    "dolfinx.xdmf": by_dolfinx,
    "a.vol": as_netgen,
    "5.mat": lambda path, tank: save_structs(path, {"fmdl": eidors_model(tank)}),
    "73.mat": lambda path, tank: save_structs_73(path, {"img": {"fwd_model": eidors_model(tank)}}),
}
