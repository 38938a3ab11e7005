// One Chebyshev step in a single pass over memory: d = keep d - gain P M^-1 P r, then x += d.
// If `from_d`, x starts as the old d.
// Arrays are [column][node][component]. It follows lanes.hpp, and the includer defines the component count C.

#include <initializer_list>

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
                           int from_d, const real *__restrict inverse, real *__restrict r, real *__restrict d,
                           real *__restrict x) {
  const int size = height * C, last = size - C;
  for (long j = 0; j < columns; j++, inverse += size, r += size, d += size, x += size) {
    const real *normal = normals + j * C;
    project(bottom, normal, r), project(top, normal, r + last);
    if (from_d) std::memcpy(x, d, size * sizeof(real));
    for (int i = 0; i < size; i++) d[i] = (keep ? real(keep) * d[i] : 0) - real(gain) * inverse[i] * r[i];
    project(bottom, normal, d), project(top, normal, d + last);
    for (int i = 0; i < size; i++) x[i] += d[i];
  }
}

// M = L D L^T for each column: a node's factors, for W columns at once.
// A vector has them twice, for its tangential and for its radial part.
struct Pivot {
  real inverse[W], above[W], two_above[W];
};
constexpr int PARTS = C > 1 ? 2 : 1;

// Turn the bands of M, given as [column][node][offset] for each part, into pivots. A wall's nodes get zeros.
extern "C" void factor_lines(int columns, int height, int bands, int bottom, int top, const real *tangential,
                             const real *radial, Pivot *pivots) {
  for (long j = 0; j < columns; j++)
    for (int part = 0; part < PARTS; part++) {
      const real *m = (part ? radial : tangential) + j * height * bands;
      const int first = bottom + part >= FIXED, end = height - (top + part >= FIXED), l = j % W;
      double d1 = 0, d2 = 0, l1 = 0, l2 = 0, l2_before = 0;  // of the two nodes below
      for (int k = 0; k < height; k++, m += bands) {
        const bool free = first <= k && k < end;
        const double pivot = free ? m[0] - l1 * l1 * d1 - l2_before * l2_before * d2 : 0;
        const double inverse = free ? 1 / pivot : 0;
        l1 = (m[1] - l2 * l1 * d1) * inverse, l2_before = l2, l2 = bands > 2 ? m[2] * inverse : 0;
        d2 = d1, d1 = pivot;
        Pivot &p = pivots[(j / W * height + k) * PARTS + part];
        p.inverse[l] = inverse, p.above[l] = l1, p.two_above[l] = l2;
      }
    }
}

// v = scale M^-1 v. A vector's tangential part takes C numbers, and its radial part one more.
// It calls `meanwhile` twice for each node.
template <class Task>
static inline void solve_lines(int height, const Pivot *pivots, const lanes *normal, real scale, lanes *v,
                               lanes *radial, Task meanwhile) {
  constexpr int N = C + PARTS - 1;
  lanes next[N] = {}, after_next[N] = {};
  for (int k = 0; k < height; k++) {
    meanwhile();
    lanes along = {};
    for (int c = 0; c < C; c++) along += normal[c] * v[k * C + c];
    for (int c = 0; c < N; c++) {
      const Pivot &p = pivots[k * PARTS + c / C];
      lanes &entry = c < C ? v[k * C + c] : radial[k];
      const lanes y = (c < C ? entry - along * normal[c] : along) - next[c];
      next[c] = after_next[c] + load(p.above) * y, after_next[c] = load(p.two_above) * y;
      entry = load(p.inverse) * y;
    }
  }
  for (int c = 0; c < N; c++) next[c] = after_next[c] = lanes{};
  for (int k = height - 1; k >= 0; k--) {
    meanwhile();
    for (int c = 0; c < N; c++) {
      const Pivot &p = pivots[k * PARTS + c / C];
      const lanes y = (c < C ? v[k * C + c] : radial[k]) - load(p.two_above) * after_next[c] - load(p.above) * next[c];
      after_next[c] = next[c], next[c] = y;
    }
    for (int c = 0; c < C; c++) v[k * C + c] = scale * (next[c] + next[N - 1] * normal[c]);
  }
}

// Ask for the next of `parts` shares of an array of `bytes` for each node.
template <int bytes, int parts> INLINE void fetch_ahead(const void *array, long part) {
#pragma GCC unroll 8
  for (int i = 0; i < bytes / parts; i += 64) __builtin_prefetch((const char *)array + part * (bytes / parts) + i, 0, 2);
}

// M couples the nodes of each column.
extern "C" void line_step(int columns, int height, int, int, const real *normals, double keep, double gain, int from_d,
                          const Pivot *pivots, real *__restrict r, real *__restrict d, real *__restrict x) {
  const long size = height * C;
  lanes *const v = new lanes[2 * size + height]();
  real *const change = (real *)(v + size + height);
  for (long j = 0; j < columns; j += W, pivots += height * PARTS, r += W * size, d += W * size, x += W * size) {
    const int live = columns - j < W ? columns - j : W;
    real *from[W], *to[W];
    lanes normal[C] = {};
    for (int l = 0; l < W; l++) {
      const long column = l < live ? l : 0;
      from[l] = r + column * size, to[l] = change + column * size;
      for (int c = 0; C > 1 && c < C; c++) normal[c][l] = normals[(j + column) * C + c];
    }
    read_columns(from, size, v);
    long part = 0;  // the solve waits for its own results, which leaves time to load what comes next
    solve_lines(height, pivots, normal, -gain, v, v + size, [&] {
      for (const real *array : {d, x, r + W * size}) fetch_ahead<C * sizeof(lanes), 2>(array, part);
      fetch_ahead<PARTS * sizeof(Pivot), 2>(pivots + height * PARTS, part++);
    });
    add_to_columns(to, live, size, v);
    for (long i = 0; i < live * size; i++) {
      const real start = from_d ? d[i] : x[i];
      d[i] = (keep ? real(keep) * d[i] : 0) + change[i], x[i] = start + d[i], change[i] = 0;
    }
  }
  delete[] v;
}
