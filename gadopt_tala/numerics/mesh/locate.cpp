// Point location and evaluation on a base mesh times layers.
// The includer defines CELL as one of the cells below, whose nodes are ordered as in cells.py, FLAT and W.
#include <algorithm>
#include <cmath>
#include <cstring>

// The quadratic basis on [0, 1] for the nodes 0, 1/2, 1, and its derivative.
template <class T> static inline void quadratic(T s, T *value, T *slope) {
  value[0] = (1 - s) * (1 - 2 * s), value[1] = 4 * s * (1 - s), value[2] = s * (2 * s - 1);
  slope[0] = 4 * s - 3, slope[1] = 4 - 8 * s, slope[2] = 4 * s - 1;
}

struct Interval {
  static constexpr int dimension = 1, vertices = 2, nodes = 3, children = 2;
  template <class T> static void linear(const T *s, T *value) { value[0] = 1 - s[0], value[1] = s[0]; }
  template <class T> static void basis(const T *s, T *value, T (*slope)[nodes]) {
    constexpr int order[] = {0, 2, 1};
    T v[3], d[3];
    quadratic(s[0], v, d);
    for (int k = 0; k < nodes; k++) value[k] = v[order[k]], slope[0][k] = d[order[k]];
  }
  template <class T> static void guess(const T *side, T *s) { s[0] = side[0] / (side[0] + side[1]); }
};

struct Quadrilateral {
  static constexpr int dimension = 2, vertices = 4, nodes = 9, children = 4;
  template <class T> static void linear(const T *s, T *value) {
    value[0] = (1 - s[0]) * (1 - s[1]), value[1] = s[0] * (1 - s[1]);
    value[2] = s[0] * s[1], value[3] = (1 - s[0]) * s[1];
  }
  template <class T> static void basis(const T *s, T *value, T (*slope)[nodes]) {
    constexpr int i[] = {0, 2, 2, 0, 1, 2, 1, 0, 1}, j[] = {0, 0, 2, 2, 0, 1, 2, 1, 1};
    T u[3], du[3], v[3], dv[3];
    quadratic(s[0], u, du), quadratic(s[1], v, dv);
    for (int k = 0; k < nodes; k++)
      value[k] = u[i[k]] * v[j[k]], slope[0][k] = du[i[k]] * v[j[k]], slope[1][k] = u[i[k]] * dv[j[k]];
  }
  template <class T> static void guess(const T *side, T *s) {
    s[0] = side[3] / (side[3] + side[1]), s[1] = side[0] / (side[0] + side[2]);
  }
};

struct Triangle {
  static constexpr int dimension = 2, vertices = 3, nodes = 6, children = 4;
  template <class T> static void linear(const T *s, T *value) {
    value[0] = 1 - s[0] - s[1], value[1] = s[0], value[2] = s[1];
  }
  template <class T> static void basis(const T *s, T *value, T (*slope)[nodes]) {
    constexpr double dl[2][3] = {{-1, 1, 0}, {-1, 0, 1}};
    T l[3];
    linear(s, l);
    for (int k = 0; k < 3; k++) {
      const int next = (k + 1) % 3;
      value[k] = l[k] * (2 * l[k] - 1), value[3 + k] = 4 * l[k] * l[next];
      for (int d = 0; d < 2; d++)
        slope[d][k] = dl[d][k] * (4 * l[k] - 1), slope[d][3 + k] = 4 * (dl[d][k] * l[next] + l[k] * dl[d][next]);
    }
  }
  template <class T> static void guess(const T *side, T *s) {
    const T sum = side[0] + side[1] + side[2];
    s[0] = side[2] / sum, s[1] = side[0] / sum;
  }
};

typedef CELL Cell;
constexpr int D = Cell::dimension + 1;

struct Geometry {
  const double *points;          // the unit vector of each base node
  const int *const *cell_nodes;  // for each level, [cell][node]
  const double *radii;
  const double *even_points;  // the nodes before any zoom, whose edges lie on great circles
  const double *unzoom;       // [D][D + 1]: from (x, |x|) to the direction before the zoom, or null
  int finest, roots, layers;
};

// The direction of a point. In a box it is (x, 1), with x moved inside the side walls.
static inline void direction(const Geometry &g, const double *point, double *x) {
  std::copy(point, point + D, x);
  if (FLAT) x[0] = std::clamp(x[0], g.points[D * g.roots], g.points[0]), x[1] = 1;
}

// The determinant of D vectors.
template <class T> static inline T volume(const T *a, const T *b, const T *c) {
  if constexpr (D == 2) return a[0] * b[1] - a[1] * b[0];
  else
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) +
           a[2] * (b[0] * c[1] - b[1] * c[0]);
}

// How far x lies inside each side of the cone over a cell.
template <class T, class Vertices> static inline void sides(Vertices vertex, const T *x, T *side) {
  if constexpr (D == 2) side[0] = volume<T>(vertex(0), x, x), side[1] = volume<T>(x, vertex(1), x);
  else
    for (int k = 0; k < Cell::vertices; k++) side[k] = volume<T>(vertex(k), vertex((k + 1) % Cell::vertices), x);
}

// The least of those.
static inline double inside(const Geometry &g, int level, long cell, const double *x) {
  const int *node = g.cell_nodes[level] + cell * Cell::nodes;
  double side[Cell::vertices];
  sides([&](int k) { return g.even_points + (long)D * node[k]; }, x, side);
  return *std::min_element(side, side + Cell::vertices);
}

// Of `count` cells from `first`, the one that x lies deepest in. There is always an answer,
// so rounding at an edge, a corner or a pole cannot lose a point.
static inline int best(const Geometry &g, int level, int first, int count, const double *x) {
  double deepest = -INFINITY;
  int found = first;
  for (int cell = first; cell < first + count; cell++) {
    const double depth = inside(g, level, cell, x);
    if (depth > deepest) deepest = depth, found = cell;
  }
  return found;
}

static inline void undo_zoom(const double *matrix, double *x) {
  double given[D + 1] = {};
  for (int c = 0; c < D; c++) given[c] = x[c], given[D] += x[c] * x[c];
  given[D] = std::sqrt(given[D]);
  for (int c = 0; c < D; c++) {
    x[c] = 0;
    for (int k = 0; k <= D; k++) x[c] += matrix[c * (D + 1) + k] * given[k];
  }
}

// The cone over the cell that held the last point. Along a column, it usually holds the next one too.
struct Cone {
  int cell = -1;
  double inward[D][Cell::vertices] = {};

  void become(const Geometry &g, int found) {
    const int *node = g.cell_nodes[g.finest] + (long)(cell = found) * Cell::nodes;
    for (int c = 0; c < D; c++) {
      double axis[D] = {};
      axis[c] = 1;
      sides([&](int k) { return g.even_points + (long)D * node[k]; }, axis, inward[c]);
    }
  }
  // With a margin, so that the order of the points does not decide the cell of one on an edge.
  bool holds(const double *x) const {
    bool is_inside = true;
    for (int k = 0; k < Cell::vertices; k++) {
      double side = 0;
      for (int c = 0; c < D; c++) side += inward[c][k] * x[c];
      is_inside &= side > 1e-12;
    }
    return is_inside;
  }
};

// Replace each guess in `cells` by the base cell under the point: climb the refinement tree
// to a cone that holds the point, then descend.
extern "C" void find_cells(const Geometry *geometry, long count, const double *points, int *cells) {
  const Geometry &g = *geometry;
  Cone last;
  for (long p = 0; p < count; p++) {
    double x[D];
    direction(g, points + p * D, x);
    if (g.unzoom) undo_zoom(g.unzoom, x);
    if (last.holds(x)) {
      cells[p] = last.cell;
      continue;
    }
    int level = g.finest, cell = cells[p];
    while (level >= 0 && inside(g, level, cell, x) < 0) level--, cell /= Cell::children;
    if (level < 0) level = 0, cell = best(g, 0, 0, g.roots, x);
    while (level < g.finest) cell = best(g, ++level, cell * Cell::children, Cell::children, x);
    last.become(g, cells[p] = cell);
  }
}

// One point in each lane of a register, since Newton's method on a single point waits on its own results.
typedef double Points __attribute__((vector_size(W * sizeof(double))));

// The mesh maps (s, radius) to radius * N(s). Find the s with N(s) along x, and return the radius.
static inline Points invert(const Points (*node)[D], const Points *x, Points *s) {
  Points side[Cell::vertices], radius = {};
  sides([&](int k) { return node[k]; }, x, side);
  Cell::guess(side, s);
  auto is_open = radius == 0;
  for (int iteration = 0, open = W; open && iteration < 20; iteration++) {
    Points value[Cell::nodes], slope[D - 1][Cell::nodes], n[D] = {}, t[D - 1][D] = {};
    Cell::basis(s, value, slope);
    for (int k = 0; k < Cell::nodes; k++)
      for (int c = 0; c < D; c++) {
        n[c] += value[k] * node[k][c];
        for (int d = 0; d < D - 1; d++) t[d][c] += slope[d][k] * node[k][c];
      }
    // Cramer's rule for x / radius = n + t * step.
    const Points *last = t[D - 2], whole = volume(x, t[0], last), inverse = 1 / whole;
    const Points step[] = {-volume(x, n, last) * inverse, D == 2 ? Points{} : -volume(x, t[0], n) * inverse};
    radius = is_open ? whole / volume(n, t[0], last) : radius;
    for (int d = 0; d < D - 1; d++) s[d] = is_open ? s[d] + step[d] : s[d];
    is_open &= step[0] * step[0] + step[1] * step[1] > 1e-12;  // which is the error after this step
    open = 0;
    for (int l = 0; l < W; l++) open |= is_open[l];
  }
  return radius;
}

typedef decltype(Points{} < Points{}) Numbers;

// Count the interfaces below each radius. With a point in each lane, that is faster than a bisection for each.
static inline Numbers layers_at(const Geometry &g, Points radii) {
  Numbers layers = {};
  for (int interface = 1; interface < g.layers; interface++) layers -= radii >= g.radii[interface];
  return layers;
}

// The layer and the reference coordinates of points whose base cells are known.
// A point above or below the mesh moves radially onto its boundary. With `on_spheres`, a point's distance from the
// centre is its radius in the mesh, as if the curved cells fitted their spheres exactly.
extern "C" void place(const Geometry *geometry, long count, const double *points, const int *cells,
                      int *layers, double *reference, int on_spheres) {
  const Geometry &g = *geometry;
  Points node[Cell::nodes][D];
  int held[W];  // the cell whose nodes each lane has
  std::fill(held, held + W, -1);
  for (long first = 0; first < count; first += W) {
    Points x[D], s[D];
    const int common = cells[std::min(first + W / 2, count - 1)];
    if (held[W / 2] != common) {
      const int *numbers = g.cell_nodes[g.finest] + (long)common * Cell::nodes;
      for (int k = 0; k < Cell::nodes; k++)
        for (int c = 0; c < D; c++) node[k][c] = g.points[(long)D * numbers[k] + c] - Points{};
      std::fill(held, held + W, common);
    }
    for (int l = 0; l < W; l++) {
      const long p = std::min(first + l, count - 1);
      const int *numbers = g.cell_nodes[g.finest] + (long)cells[p] * Cell::nodes;
      double along[D];
      direction(g, points + p * D, along);
      for (int c = 0; c < D; c++) x[c][l] = along[c];
      if (held[l] == cells[p]) continue;
      held[l] = cells[p];
      for (int k = 0; k < Cell::nodes; k++)
        for (int c = 0; c < D; c++) node[k][c][l] = g.points[(long)D * numbers[k] + c];
    }
    Points radii = invert(node, x, s), below, above;
    for (int l = 0; (FLAT || on_spheres) && l < W; l++) {
      const double *point = points + std::min(first + l, count - 1) * D;
      radii[l] = FLAT ? point[1] : std::hypot(point[0], point[1], D == 3 ? point[D - 1] : 0);
    }
    const Numbers layer = layers_at(g, radii);
    for (int l = 0; l < W; l++) below[l] = g.radii[layer[l]], above[l] = g.radii[layer[l] + 1];
    s[D - 1] = (radii - below) / (above - below);
    // The centre has no direction and gives NaN, which this comparison sends to 0.
    for (int d = 0; d < D; d++) s[d] = s[d] > 0 ? (s[d] < 1 ? s[d] : 1) : 0;
    for (long p = first, l = 0; l < W && p < count; p++, l++) {
      layers[p] = layer[l];
      for (int d = 0; d < D; d++) reference[p * D + d] = s[d][l];
    }
  }
}

typedef double Four __attribute__((vector_size(4 * sizeof(double))));

// For one component of a field, or for all `count` of them if it `is_whole`. A column's part of a cell is then one run
// of numbers, which is read in whole registers.
template <int degree, int count, bool is_whole>
static void evaluate_as(long points, const int *cells, const int *layers, const double *reference,
                        const int *cell_columns, long height, int any_components, const double *field, double *out) {
  constexpr int nodes = degree == 1 ? Cell::vertices : Cell::nodes, run = (degree + 1) * count;
  const int components = is_whole ? count : any_components;
  constexpr int parts = (run + 3) / 4;  // of which the last overlaps the one before
  for (long p = 0; p < points; p++) {
    const double *s = reference + p * D;
    double across[Cell::nodes], slope[D - 1][Cell::nodes], up[3] = {1 - s[D - 1], s[D - 1]}, unused[3], level[run] = {};
    if (degree == 1) Cell::linear(s, across);
    else Cell::basis(s, across, slope), quadratic(s[D - 1], up, unused);
    const int *columns = cell_columns + (long)cells[p] * nodes;
    Four sums[parts] = {}, part;
#pragma GCC unroll 9
    for (int k = 0; k < nodes; k++) {
      const double *column = field + (columns[k] * height + degree * layers[p]) * components;
      for (int i = 0; is_whole && i < parts; i++)
        std::memcpy(&part, column + std::min(4 * i, run - 4), sizeof part), sums[i] += across[k] * part;
      for (int i = 0; !is_whole && i < run; i++) level[i] += across[k] * column[i * components];
    }
    for (int i = 0; is_whole && i < run; i++) level[i] = sums[i / 4][i - std::min(i / 4 * 4, run - 4)];
    for (int c = 0; c < count; c++) {
      double sum = 0;
      for (int j = 0; j <= degree; j++) sum += up[j] * level[j * count + c];
      out[p * components + c] = sum;
    }
  }
}

// Values of a Lagrange field, stored as [column][height][component], at placed points.
extern "C" void evaluate(long count, const int *cells, const int *layers, const double *reference, int degree,
                         const int *cell_columns, long height, int components, const double *field, double *out) {
  auto whole = degree == 1       ? (components == 4 ? evaluate_as<1, 4, true> : nullptr)
               : components == 2 ? evaluate_as<2, 2, true>
               : components == 3 ? evaluate_as<2, 3, true>
                                 : nullptr;
  if (whole) return whole(count, cells, layers, reference, cell_columns, height, components, field, out);
  auto single = degree == 1 ? evaluate_as<1, 1, false> : evaluate_as<2, 1, false>;
  for (int c = 0; c < components; c++)
    single(count, cells, layers, reference, cell_columns, height, components, field + c, out + c);
}

// From a slope in a cell's reference coordinates to that in space. Moving a point that `place` has put back onto
// the boundary changes nothing across that boundary.
static inline void in_space(const Geometry &g, const int *numbers, int layer, const double *point, const double *value,
                            const double (*slope)[Cell::nodes], const double *given, double *out) {
  double n[D] = {}, t[D - 1][D] = {}, squares[2] = {};
  for (int k = 0; k < Cell::nodes; k++)
    for (int c = 0; c < D; c++) {
      const double x = g.points[(long)D * numbers[k] + c];
      n[c] += value[k] * x;
      for (int d = 0; d < D - 1; d++) t[d][c] += slope[d][k] * x;
    }
  for (int c = 0; c < D; c++) squares[0] += point[c] * point[c], squares[1] += n[c] * n[c];
  const double radius = FLAT ? point[1] : std::sqrt(squares[0] / squares[1]), margin = 1e-12;
  const bool is_between = radius > g.radii[0] - margin && radius < g.radii[g.layers] + margin;
  const double up = is_between * given[D - 1] / (g.radii[layer + 1] - g.radii[layer]);
  if (FLAT) {
    const bool is_within = point[0] > g.points[D * g.roots] - margin && point[0] < g.points[0] + margin;
    out[0] = is_within * given[0] / t[0][0], out[1] = up;
    return;
  }
  const double *last = t[D - 2], inverse = 1 / volume(n, t[0], last);
  for (int c = 0; c < D; c++) {  // Cramer's rule, for a move along each axis
    double e[D] = {};
    e[c] = 1;
    const double across = given[0] * volume(n, e, last) + (D == 2 ? 0 : given[1] * volume(n, t[0], e));
    out[c] = (across / radius + up * volume(e, t[0], last)) * inverse;
  }
}

template <int degree, int fixed_components>
static void transpose_as(const Geometry &g, int first_cell, long count, const double *points, const int *cells,
                         const int *layers, const double *reference, const int *cell_columns, long height,
                         int any_components, const double *field, const double *weights, double *sums, double *slopes) {
  constexpr int nodes = degree == 1 ? Cell::vertices : Cell::nodes;
  const int components = fixed_components ? fixed_components : any_components;
  for (long p = 0; p < count; p++) {
    const double *s = reference + p * D, *w = weights + p * components;
    double value[Cell::nodes], slope[D - 1][Cell::nodes], across[Cell::nodes], tilt[D - 1][Cell::nodes];
    double up[3] = {1 - s[D - 1], s[D - 1]}, rise[3] = {-1, 1}, in_cell[D] = {};
    Cell::basis(s, value, slope);
    if (degree == 2) Cell::basis(s, across, tilt), quadratic(s[D - 1], up, rise);
    else {
      Cell::linear(s, across);
      for (int d = 0; d < D - 1; d++) {  // it is linear in each coordinate, so a difference is its slope
        double moved[D];
        std::copy(s, s + D, moved), moved[d] += 1;
        Cell::linear(moved, tilt[d]);
        for (int k = 0; k < nodes; k++) tilt[d][k] -= across[k];
      }
    }
    for (int k = 0; k < nodes; k++) {
      const long first = (cell_columns[(long)cells[p] * nodes + k] * height + degree * layers[p]) * components;
      double level = 0, steepness = 0;
      for (int j = 0; j <= degree; j++) {
        double weighted = 0;
        for (int c = 0; c < components; c++) {
          weighted += w[c] * field[first + j * components + c];
          sums[first + j * components + c] += across[k] * up[j] * w[c];
        }
        level += up[j] * weighted, steepness += rise[j] * weighted;
      }
      for (int d = 0; d < D - 1; d++) in_cell[d] += tilt[d][k] * level;
      in_cell[D - 1] += across[k] * steepness;
    }
    const int *numbers = g.cell_nodes[g.finest] + (long)(first_cell + cells[p]) * Cell::nodes;
    in_space(g, numbers, layers[p], points + p * D, value, slope, in_cell, slopes + p * D);
  }
}

// The derivatives of Σ weights · values: that by the field is added to `sums`, and that by the points is `slopes`.
extern "C" void transpose(const Geometry *geometry, int first_cell, long count, const double *points, const int *cells,
                          const int *layers, const double *reference, int degree, const int *cell_columns, long height,
                          int components, const double *field, const double *weights, double *sums, double *slopes) {
  auto run = degree == 1       ? transpose_as<1, 0>
             : components == D ? transpose_as<2, D>
                               : transpose_as<2, 0>;
  run(*geometry, first_cell, count, points, cells, layers, reference, cell_columns, height, components, field, weights,
      sums, slopes);
}
