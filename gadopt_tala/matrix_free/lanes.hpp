// Run a cell kernel on W columns of cells at once, one cell in each SIMD lane.
// The includer defines `real`, `W`, and `SLAB`: how many layers are buffered at a time.
//
// Firedrake stores each column of nodes contiguously. So W columns are read with whole-register
// loads and transposed in registers, which is several times faster than indexed gathers and
// fills every lane whatever the number of layers.
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

#ifndef TALA_KERNEL_ALONE  // benchmarks/throughput.py sets it, to time a kernel without gather and scatter
#define TALA_KERNEL_ALONE 0
#endif
#define INLINE static inline __attribute__((always_inline))

template <class T> struct Pack {
  typedef T type __attribute__((vector_size(sizeof(T) * W)));
};
typedef Pack<real>::type lanes;
typedef decltype(lanes{} < lanes{}) mask;

// ---- What generated kernels call ----

INLINE lanes broadcast(real x) { return x - lanes{}; }
INLINE lanes broadcast(lanes x) { return x; }

#define LANEWISE(f)                                    \
  INLINE lanes lane_##f(lanes x) {                     \
    for (int l = 0; l < W; l++) x[l] = std::f(x[l]);   \
    return x;                                          \
  }
#define LANEWISE2(f)                                        \
  INLINE lanes lane_##f(lanes x, lanes y) {                 \
    for (int l = 0; l < W; l++) x[l] = std::f(x[l], y[l]);  \
    return x;                                               \
  }
LANEWISE(sqrt) LANEWISE(log) LANEWISE(erf) LANEWISE(sin) LANEWISE(cos) LANEWISE(tan) LANEWISE(asin)
LANEWISE(acos) LANEWISE(atan) LANEWISE(sinh) LANEWISE(cosh) LANEWISE(tanh) LANEWISE2(pow) LANEWISE2(atan2)
INLINE lanes lane_abs(lanes x) { return (lanes)((mask)x & ~(mask)broadcast(real(-0.0))); }
template <int n> INLINE lanes lane_power(lanes x) {
  if constexpr (n < 0) return real(1) / lane_power<-n>(x);
  else if constexpr (n == 0) return broadcast(real(1));
  else return x * lane_power<n - 1>(x);
}
INLINE lanes lane_min(lanes x, lanes y) { return x < y ? x : y; }
INLINE lanes lane_max(lanes x, lanes y) { return x > y ? x : y; }

// The C library's exp takes one number at a time, and would cost more than the rest of a kernel.
// Here exp(x) = 2^n exp(r), with |r| < 0.35 and a Taylor series for exp(r) that is exact to rounding.
INLINE lanes lane_exp(lanes x) {
  constexpr bool single = sizeof(real) == 4;
  constexpr int mantissa = single ? 23 : 52, terms = single ? 7 : 13;
  constexpr real limit = single ? 87 : 708, rounder = real(3ll << (mantissa - 1));
  bool ordinary = true;
  const mask in_range = lane_abs(x) < limit;
  for (int l = 0; l < W; l++) ordinary &= in_range[l] != 0;
  if (!ordinary) {
    for (int l = 0; l < W; l++) x[l] = std::exp(x[l]);
    return x;
  }
  const lanes shifted = x * real(1.4426950408889634) + rounder, n = shifted - rounder;
  const lanes r = (x - n * real(0.693359375)) + n * real(2.1219444005469058e-4);  // x - n log 2, in two parts
  lanes sum = broadcast(real(1));
  for (int k = terms; k > 0; k--) sum = real(1) + sum * r * (real(1) / k);
  return (lanes)((mask)sum + ((mask)shifted << mantissa));
}

// ---- Moving columns in and out of lanes ----

// A field as [column][node in the column][component], with the ghost columns in a second array.
struct Field {
  void *owned, *ghosts;
  const int *cell_columns;
  long owned_columns, column_size;
};

// CPUs shuffle fastest within groups of 16 bytes, or between whole groups. So a transpose does first one, then the other.
constexpr int GROUP = 16 / sizeof(real), GROUPS = W / GROUP;

template <int half, size_t... i> INLINE lanes interleave_in_groups(lanes a, lanes b, std::index_sequence<i...>) {
  return __builtin_shufflevector(a, b, (i / GROUP * GROUP + half * GROUP / 2 + i % GROUP / 2 + i % 2 * W)...);
}
template <int odd, size_t... i> INLINE lanes every_other_group(lanes a, lanes b, std::index_sequence<i...>) {
  return __builtin_shufflevector(a, b, ((2 * (i / GROUP) + odd) * GROUP + i % GROUP)...);
}

INLINE void transpose(lanes *rows) {
  constexpr auto all = std::make_index_sequence<W>();
  lanes next[W];
#pragma GCC unroll 2
  for (int round = 1; round < GROUP; round *= 2) {
#pragma GCC unroll 8
    for (int i = 0; i < W / 2; i++) {
      const int a = i / (GROUP / 2) * GROUP + i % (GROUP / 2), b = a + GROUP / 2;
      next[2 * i] = interleave_in_groups<0>(rows[a], rows[b], all);
      next[2 * i + 1] = interleave_in_groups<1>(rows[a], rows[b], all);
    }
#pragma GCC unroll 16
    for (int i = 0; i < W; i++) rows[i] = next[i];
  }
#pragma GCC unroll 2
  for (int round = 1; round < GROUPS; round *= 2) {
#pragma GCC unroll 8
    for (int i = 0; i < W / 2; i++) {
      const int a = i / GROUP * 2 * GROUP + i % GROUP, b = a + GROUP;
      next[i] = every_other_group<0>(rows[a], rows[b], all);
      next[i + W / 2] = every_other_group<1>(rows[a], rows[b], all);
    }
#pragma GCC unroll 16
    for (int i = 0; i < W; i++) rows[i] = next[i];
  }
}

template <class T> INLINE lanes load(const T *from) {
  typename Pack<T>::type values;
  std::memcpy(&values, from, sizeof values);
  return __builtin_convertvector(values, lanes);
}

// Copy `count` numbers from each of W columns into lanes.
template <class T> static __attribute__((noinline)) void read_columns(T *const *column, int count, lanes *to) {
  if (count < W) {
    for (int i = 0; i < count; i++)
      for (int l = 0; l < W; l++) to[i][l] = column[l][i];
    return;
  }
  for (int next = 0; next < count; next += W) {
    const int i = next + W <= count ? next : count - W;  // the last block overlaps the one before
    lanes block[W];
#pragma GCC unroll 16
    for (int l = 0; l < W; l++) block[l] = load(column[l] + i);
    transpose(block);
#pragma GCC unroll 16
    for (int k = 0; k < W; k++) to[i + k] = block[k];
  }
}

// Add lanes to the first `live` columns, one column after another since two may be the same,
// and leave the lanes zero.
static __attribute__((noinline)) void add_to_columns(real *const *column, int live, int count, lanes *from) {
  if (count < W) {
    for (int i = 0; i < count; i++) {
      for (int l = 0; l < live; l++) column[l][i] += from[i][l];
      from[i] = lanes{};
    }
    return;
  }
  for (int next = 0; next < count; next += W) {
    const int i = next + W <= count ? next : count - W;  // what overlaps has been zeroed
    lanes block[W];
#pragma GCC unroll 16
    for (int k = 0; k < W; k++) block[k] = from[i + k], from[i + k] = lanes{};
    transpose(block);
#pragma GCC unroll 16
    for (int l = 0; l < W; l++)
      if (l < live) {
        const lanes sum = load(column[l] + i) + block[l];
        std::memcpy(column[l] + i, &sum, sizeof sum);
      }
  }
}

// One field's values over a slab of W columns of cells. A cell touches `columns` columns and
// `span` numbers of each, and the next cell up starts `stride` numbers later.
template <class T, int columns, int span, int stride> struct Slab {
  static constexpr int size = span + (SLAB - 1) * stride;
  lanes values[columns * size];

  // Neighbouring cells lie together in memory, so the next W columns of cells need what follows the last column
  // of these. Asking for it in small parts, from inside the kernel, hides the wait for it.
  const char *ahead;
  void look_ahead(const Field &f, long cell, int live) {
    if (TALA_KERNEL_ALONE) return;
    long last = -1;
    for (long i = cell * columns; i < (cell + live) * columns; i++)
      if (f.cell_columns[i] > last && f.cell_columns[i] < f.owned_columns) last = f.cell_columns[i];
    ahead = (const char *)f.owned + (last + 1) * f.column_size * sizeof(T);
  }
  template <int parts> __attribute__((always_inline)) void fetch_ahead() {
    if (TALA_KERNEL_ALONE) return;
    constexpr int new_columns = columns > 4 ? columns / 2 : 1, bytes = W * new_columns * stride * sizeof(T);
#pragma GCC unroll 64
    for (int i = 0; i < bytes / parts; i += 64) __builtin_prefetch(ahead + i, 0, 3);
    ahead += bytes / parts;
  }

  INLINE void point_at(const Field &f, long cell, int live, int layer, int j, T **column) {
    for (int l = 0; l < W; l++) {
      const long c = f.cell_columns[(cell + (l < live ? l : 0)) * columns + j];
      T *const start = c < f.owned_columns ? (T *)f.owned + c * f.column_size
                                           : (T *)f.ghosts + (c - f.owned_columns) * f.column_size;
      column[l] = start + layer * stride;
    }
  }
  void read(const Field &f, long cell, int live, int layer, int layers) {
    if (TALA_KERNEL_ALONE && cell > 0) return;
    for (int j = 0; j < columns; j++) {
      T *column[W];
      point_at(f, cell, live, layer, j, column);
      read_columns(column, span + (layers - 1) * stride, values + j * size);
    }
  }
  void flush(const Field &f, long cell, int live, int layer, int layers) {
    if (TALA_KERNEL_ALONE && cell > 0) return;
    for (int j = 0; j < columns; j++) {
      T *column[W];
      point_at(f, cell, live, layer, j, column);
      add_to_columns(column, live, span + (layers - 1) * stride, values + j * size);
    }
  }
};

// One cell's entries in a slab, in the order that the kernel expects.
template <const int *offsets> struct View {
  lanes *__restrict first;
  __attribute__((always_inline)) lanes &operator[](int k) const { return first[offsets[k]]; }
};
