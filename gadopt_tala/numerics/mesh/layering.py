"""A Firedrake mesh together with its structure as a base mesh times layers."""

from __future__ import annotations

import functools

import firedrake as fd
import numpy as np
import ufl
from finat.quadrature import make_quadrature
from firedrake.functionspaceimpl import WithGeometry
from firedrake.mesh import MeshGeometry, plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy.spatial import KDTree
from ufl.core.expr import Expr

from ...errors import InputError
from .base import BaseMesh
from .columns import Columns, columns_of
from .nodes import Nodes, Wall

QUADRATURE_DEGREE = 4
"""Three Gauss points each way, or six on a triangle. Firedrake's own estimate is far too high on curved cells."""
ROUNDING_THROUGH_WALLS = 1e-3
"""A flow through a wall below this share of the highest speed counts as none. A table with three digits leaves it."""
_FEWEST_CELLS = 8
"""On a rank that has any of a coarser mesh. Fewer would not fill a SIMD register, and so save no time."""
_BLOCK = 2**15


class Footprint:
    """A base mesh shared out over the ranks, or over `sharers` of them, and the base numbers of this rank's part."""

    def __init__(self, base: BaseMesh, comm: MPI.Comm, sharers: int | None = None) -> None:
        self.base, self.comm, self.sharers = base, comm, sharers or comm.size
        self.partition = base.partition(comm.size, self.sharers)
        self._points = base.points[:, :1] if base.is_flat else base.points
        vertices = self._points[: base.node_count(1)]
        plex = plex_from_cell_list(base.cell.dimension, base.nodes(1), vertices, comm)
        if comm == MPI.COMM_WORLD:
            _let_all_ranks_end_alike()
        sizes = np.diff(self.partition) * (comm.rank == 0)
        shares = (sizes.astype(PETSc.IntType), np.arange(sizes.sum(), dtype=PETSc.IntType))
        # Left in their order, the cells in one SIMD register form a patch, and share most of their nodes.
        self._flat = fd.Mesh(
            plex, dim=vertices.shape[1], comm=comm, reorder=False, distribution_parameters={"partition": shares}
        )

        # Firedrake renumbers everything, so nodes are recognised by their place on the flat cells.
        corners = self._flat.coordinates.dat.data_ro_with_halos.reshape(-1, vertices.shape[1])
        nodes = base.cell_nodes[_cells_within(base, vertices, corners)]
        flat_nodes = base.cell.basis(1, base.cell.nodes) @ vertices[nodes[:, : base.cell.vertex_count]]
        tree = KDTree(flat_nodes.reshape(-1, vertices.shape[1]), balanced_tree=False)
        places = {1: corners, 2: self._flat_nodes()}
        self.node_numbers = {degree: nodes.ravel()[tree.query(at)[1]].astype(np.int64) for degree, at in places.items()}
        """For degree 1 and 2, the base node under each column."""
        self._layerings: dict[bytes, Layering] = {}

    @functools.cached_property
    def coarser(self) -> Footprint:
        """With one refinement less, on as many ranks as that keeps busy. The others own no cells of it."""
        base = self.base.coarser
        assert base is not None
        return Footprint(base, self.comm, min(self.sharers, max(1, base.cell_count // _FEWEST_CELLS)))

    @functools.cached_property
    def node_areas(self) -> np.ndarray:
        """The integral of each owned degree-2 basis function over the base mesh."""
        test = fd.TestFunction(fd.FunctionSpace(self.curved, "CG", 2))
        return np.array(fd.assemble(test * ufl.dx(degree=QUADRATURE_DEGREE)).dat.data_ro)

    @functools.cached_property
    def curved(self) -> MeshGeometry:
        """The base mesh at radius 1, with degree-2 coordinates."""
        return self._curved(1)

    def layered(self, radii: np.ndarray) -> Layering:
        """The mesh with these radii between its layers, made once."""
        if radii.tobytes() not in self._layerings:
            self._layerings[radii.tobytes()] = Layering(self, radii)
        return self._layerings[radii.tobytes()]

    def quadrature_points(self) -> np.ndarray:
        """Where the quadrature points of the owned cells lie on the flat cells, in Firedrake's order."""
        rule = make_quadrature(self._flat.coordinates.function_space().finat_element.cell, QUADRATURE_DEGREE)
        positions = self._on_flat_cells(rule.point_set.points)[: self._flat.cell_set.size]
        return positions.reshape(-1, self._points.shape[1])

    def _flat_nodes(self) -> np.ndarray:
        """Where the degree-2 nodes lie on the flat cells, with ghosts."""
        space = fd.FunctionSpace(self._flat, "CG", 2)
        points = [next(iter(node.get_point_dict())) for node in space.finat_element.fiat_equivalent.dual_basis()]
        positions = np.empty((space.node_set.total_size, self._points.shape[1]))
        positions[space.cell_node_map().values_with_halo] = self._on_flat_cells(np.array(points))
        return positions

    def _on_flat_cells(self, points: np.ndarray) -> np.ndarray:
        """[cell, point, coordinate] from points of Firedrake's reference cell. Its interpolation would compile."""
        coordinates = self._flat.coordinates
        element = fd.FunctionSpace(self._flat, "CG", 1).finat_element.fiat_equivalent
        (basis,) = element.tabulate(0, points).values()
        corners = coordinates.dat.data_ro_with_halos.reshape(-1, self._points.shape[1])
        return np.asarray(basis.T @ corners[coordinates.cell_node_map().values_with_halo])

    def extrude(self, radii: np.ndarray) -> MeshGeometry:
        """A mesh with degree-2 coordinates along the sphere. Along the radius, degree 1 is exact."""
        scale, kind = (1, "uniform") if self.base.is_flat else (radii[0], "radial")
        return fd.ExtrudedMesh(self._curved(scale), len(radii) - 1, np.diff(radii), extrusion_type=kind)

    def _curved(self, radius: float) -> MeshGeometry:
        coordinates = fd.Function(fd.VectorFunctionSpace(self._flat, "CG", 2))
        data = coordinates.dat.data_wo_with_halos
        data[:] = radius * self._points[self.node_numbers[2]].reshape(data.shape)
        return fd.Mesh(coordinates)


@functools.cache
def _let_all_ranks_end_alike() -> None:
    """`PetscFinalize` clears garbage collectively, but only on the ranks that still have an object and a list for it.

    That depends on Python's collector, so one rank could wait for ever. This gives each rank both, for good.
    """
    PETSc.Vec().create(MPI.COMM_WORLD).incRef()
    PETSc.garbage_cleanup(MPI.COMM_WORLD)


def _cells_within(base: BaseMesh, vertices: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The cells whose `vertices` are all among `corners`. It goes in blocks, so as to copy no whole base mesh."""
    tree = KDTree(corners)
    blocks = (vertices[first : first + _BLOCK] for first in range(0, len(vertices), _BLOCK))
    is_here = np.concatenate([np.isfinite(tree.query(block, distance_upper_bound=1e-12)[0]) for block in blocks])
    starts = range(0, base.cell_count, _BLOCK)
    return np.flatnonzero(np.concatenate([is_here[base.nodes(1)[at : at + _BLOCK]].all(axis=1) for at in starts]))


class Layering:
    """One of our meshes: a footprint, and the radii between its layers. In a box, a radius is a height."""

    def __init__(self, footprint: Footprint, radii: np.ndarray) -> None:
        self.footprint, self.radii, self.nodes = footprint, radii, Nodes(radii)
        self.base, self.comm = footprint.base, footprint.comm
        self.mesh = footprint.extrude(radii)
        self.mesh._tala_layering = self
        self._lagrange = {degree: fd.FunctionSpace(self.mesh, "CG", degree) for degree in (1, 2)}
        self.dx = ufl.dx(domain=self.mesh, degree=QUADRATURE_DEGREE)
        self._checked_version = self.mesh.coordinates.dat.dat_version

    def is_in_place(self) -> bool:
        """Whether this rank's nodes are still where the base mesh and the radii put them."""
        coordinates = self.mesh.coordinates.dat
        if coordinates.dat_version != self._checked_version:
            expected = self.lift(self.base.points[self.owned_numbers(2)], self.radii)
            if not np.allclose(coordinates.data_ro.reshape(expected.shape), expected, rtol=1e-12, atol=1e-12):
                return False
            self._checked_version = coordinates.dat_version
        return True

    @property
    def layers(self) -> int:
        return len(self.radii) - 1

    @property
    def dimension(self) -> int:
        return self.base.cell.dimension + 1

    @property
    def depth(self) -> Expr:
        return float(self.radii[-1]) - self._radius

    @property
    def height(self) -> Expr:
        return self._radius - float(self.radii[0])

    @property
    def up(self) -> Expr:
        return ufl.as_vector([0, 1]) if self.base.is_flat else ufl.SpatialCoordinate(self.mesh) / self._radius

    @property
    def _radius(self) -> Expr:
        x = ufl.SpatialCoordinate(self.mesh)
        return x[1] if self.base.is_flat else ufl.sqrt(ufl.dot(x, x))

    @functools.cached_property
    def quadrature_space(self) -> WithGeometry:
        """Scalars at the quadrature points of `dx`."""
        element = fd.FiniteElement("Quadrature", self.mesh.ufl_cell(), QUADRATURE_DEGREE, quad_scheme="default")
        return fd.FunctionSpace(self.mesh, element)

    def lagrange_degree(self, space: WithGeometry) -> int | None:
        """1 or 2 for a scalar or vector Lagrange space of that degree, and None for any other."""
        element = space.ufl_element()
        scalar = element.sub_elements[0] if space.value_shape and len(space) == 1 and element.sub_elements else element
        return next((d for d in (1, 2) if scalar == self._lagrange[d].ufl_element()), None)

    def columns(self, degree: int) -> Columns:
        """The columns of the scalar Lagrange space of degree 1 or 2."""
        return columns_of(self._lagrange[degree])

    def owned_numbers(self, degree: int) -> np.ndarray:
        """The base node under each column that this rank owns."""
        return np.asarray(self.footprint.node_numbers[degree][: self.columns(degree).owned_count])

    def normals(self, degree: int) -> np.ndarray:
        """The upward unit vector of each owned column."""
        points = self.base.points[self.owned_numbers(degree)]
        return np.asarray(points * [0, 1] if self.base.is_flat else points)

    def side_columns(self, degree: int) -> np.ndarray:
        """The owned columns on the side walls, which only a box has."""
        x = self.base.points[:, 0]
        return np.flatnonzero(np.isin(x[self.owned_numbers(degree)], [x.min(), x.max()] if self.base.is_flat else []))

    def lift(self, base_points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The points at each radius above each base point, as [base point, radius, coordinate]."""
        points: np.ndarray = base_points[:, None] * radii[:, None]
        if self.base.is_flat:
            points[..., 0] = base_points[:, :1]
        return points

    def upward(self, vectors: np.ndarray) -> np.ndarray:
        """The upward components of vectors in the owned degree-2 columns, given as [column, ..., component]."""
        return np.asarray(np.einsum("i...c,ic->i...", vectors, self.normals(2)))

    def node_points(self) -> np.ndarray:
        """The owned degree-2 nodes, as [node, coordinate] in the order of a function's data."""
        return self.lift(self.base.points[self.owned_numbers(2)], self.nodes.radii).reshape(-1, self.dimension)

    def node_areas(self, wall: Wall) -> np.ndarray:
        """The integral over a wall of each owned degree-2 column's basis function."""
        return np.asarray(self.footprint.node_areas * self.area_factor(wall))

    @property
    def ends(self) -> tuple[float, float]:
        """The radii of the CMB and of the surface."""
        return float(self.radii[Wall.CMB]), float(self.radii[Wall.SURFACE])

    def area_factor(self, wall: Wall) -> float:
        """The area of a wall over that of the base mesh."""
        return 1.0 if self.base.is_flat else float(self.radii[wall] ** self.base.cell.dimension)

    def noise(self, seed: int, degree: int = 2, components: int = 1) -> np.ndarray:
        """Uniform in [−1, 1) for each owned node, and the same on any number of ranks."""
        size = self.columns(degree).height * components
        bits = (self.owned_numbers(degree)[:, None] * size + np.arange(size)).ravel().astype(np.uint64)
        # NumPy's generators cannot be indexed, so this hashes the index, with SplitMix64's constants.
        bits = bits * np.uint64(0x9E3779B97F4A7C15) + np.random.SeedSequence(seed).generate_state(1, np.uint64)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return np.asarray((bits >> np.uint64(11)) * 2.0**-52 - 1)

    @functools.cached_property
    def owned_cells(self) -> slice:
        """The base cells of this rank."""
        return slice(*self.footprint.partition[self.comm.rank : self.comm.rank + 2])

    def cell_columns(self, degree: int) -> np.ndarray:
        """The local column at each node of the owned base cells, in the base mesh's own order."""
        numbers = self.footprint.node_numbers[degree]
        order = np.argsort(numbers)
        return order[np.searchsorted(numbers, self.base.nodes(degree)[self.owned_cells], sorter=order)].astype(np.int32)


def layering_if_any(mesh: MeshGeometry) -> Layering | None:
    """None for a mesh that is not ours, or that has been moved since."""
    layering: Layering | None = getattr(mesh, "_tala_layering", None)
    return layering if layering is not None and layering.is_in_place() else None


def layering_of(mesh: MeshGeometry) -> Layering:
    layering = layering_if_any(mesh)
    if layering is None:
        raise InputError(
            "the mesh must come from gadopt_tala's spherical_shell, annulus, box or named_mesh, "
            "and its coordinates must not be changed."
        )
    return layering
