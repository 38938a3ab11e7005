// One Chebyshev step in a single pass over memory: d = keep d - gain P M^-1 P r, then x += d.
// Arrays are [column][node][component]. The includer defines `real` and the component count C.

enum Wall { OPEN, SLIP, FIXED };

static inline void project(int wall, const real *normal, real *v) {
  real radial = 0;
  if (wall == SLIP)
    for (int c = 0; c < C; c++) radial += normal[c] * v[c];
  if (wall != OPEN)
    for (int c = 0; c < C; c++) v[c] = wall == SLIP ? v[c] - radial * normal[c] : 0;
}

// M is the diagonal.
extern "C" void point_step(int columns, int height, int bottom, int top, const real *normals, double keep, double gain,
                           const real *__restrict inverse, real *__restrict r, real *__restrict d, real *__restrict x) {
  const int size = height * C, last = size - C;
  for (long j = 0; j < columns; j++, inverse += size, r += size, d += size, x += size) {
    const real *normal = normals + j * C;
    project(bottom, normal, r), project(top, normal, r + last);
    for (int i = 0; i < size; i++) d[i] = real(keep) * d[i] - real(gain) * inverse[i] * r[i];
    project(bottom, normal, d), project(top, normal, d + last);
    for (int i = 0; i < size; i++) x[i] += d[i];
  }
}

// A node's factors of M = L D L^T, for the tangential and the radial part of a vector.
struct Pivot {
  real inverse[2], above[2], two_above[2];
};

// Turn the bands of M, given as [node][offset] for each part, into pivots. A wall's nodes get zeros.
extern "C" void factor_lines(int columns, int height, int bands, int bottom, int top, const real *tangential,
                             const real *radial, Pivot *pivots) {
  for (long j = 0; j < columns; j++)
    for (int part = 0; part < 2; part++) {
      const real *m = (part ? radial : tangential) + j * height * bands;
      const int first = bottom + part >= FIXED, end = height - (top + part >= FIXED);
      double d1 = 0, d2 = 0, l1 = 0, l2 = 0, l2_before = 0;  // of the two nodes below
      for (int k = 0; k < height; k++, m += bands) {
        const bool free = first <= k && k < end;
        const double pivot = free ? m[0] - l1 * l1 * d1 - l2_before * l2_before * d2 : 0;
        const double inverse = free ? 1 / pivot : 0;
        l1 = (m[1] - l2 * l1 * d1) * inverse, l2_before = l2, l2 = bands > 2 ? m[2] * inverse : 0;
        d2 = d1, d1 = pivot;
        Pivot &p = pivots[j * height + k];
        p.inverse[part] = inverse, p.above[part] = l1, p.two_above[part] = l2;
      }
    }
}

// Four numbers of one node: its tangential part in C components, and last its radial part.
typedef real Node __attribute__((vector_size(4 * sizeof(real))));

static inline Node both(const real *factor) { return Node{factor[0], factor[0], factor[0], factor[1]}; }

// M couples the nodes of each column.
extern "C" void line_step(int columns, int height, int, int, const real *normals, double keep, double gain,
                          const Pivot *pivots, real *__restrict r, real *__restrict d, real *__restrict x) {
  Node forward[height];
  for (long j = 0; j < columns; j++, pivots += height, r += height * C, d += height * C, x += height * C) {
    Node normal = {}, next = {}, after_next = {};
    if (C > 1)
      for (int c = 0; c < C; c++) normal[c] = normals[j * C + c];
    Node split = -normal;
    split[3] = 1;
    for (int k = 0; k < height; k++) {
      Node v = {};
      real radial = 0;
      for (int c = 0; c < C; c++) v[c] = r[k * C + c], radial += normal[c] * r[k * C + c];
      v += radial * split - next;
      next = after_next + both(pivots[k].above) * v, after_next = both(pivots[k].two_above) * v;
      forward[k] = both(pivots[k].inverse) * v;
    }
    next = after_next = Node{};
    for (int k = height - 1; k >= 0; k--) {
      const Node v = forward[k] - both(pivots[k].two_above) * after_next - both(pivots[k].above) * next;
      after_next = next, next = v;
      const Node z = real(gain) * (v + v[3] * normal);
      for (int c = 0; c < C; c++) x[k * C + c] += d[k * C + c] = real(keep) * d[k * C + c] - z[c];
    }
  }
}
