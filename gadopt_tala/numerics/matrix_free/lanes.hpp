// SIMD registers with one column of a mesh in each of their W lanes. The includer defines `real` and `W`.
//
// Firedrake stores each column of nodes contiguously. So W columns are read with whole-register
// loads and transposed in registers, which is several times faster than indexed gathers and
// fills every lane whatever the number of layers.
#include <cstddef>
#include <cstring>
#include <utility>

#define INLINE static inline __attribute__((always_inline))

template <class T> struct Pack {
  typedef T type __attribute__((vector_size(sizeof(T) * W)));
};
typedef Pack<real>::type lanes;
typedef decltype(lanes{} < lanes{}) mask;

INLINE lanes broadcast(real x) { return x - lanes{}; }
INLINE lanes broadcast(lanes x) { return x; }

// CPUs shuffle fastest within groups of 16 bytes, or between whole groups. So a transpose does both in turn.
constexpr int GROUP = 16 / sizeof(real), GROUPS = W / GROUP;

template <int... i> INLINE lanes shuffle(lanes a, lanes b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, i...);
#else
  return __builtin_shuffle(a, b, mask{i...});  // GCC has Clang's form only from version 12
#endif
}
template <int half, size_t... i> INLINE lanes interleave_in_groups(lanes a, lanes b, std::index_sequence<i...>) {
  return shuffle<(i / GROUP * GROUP + half * GROUP / 2 + i % GROUP / 2 + i % 2 * W)...>(a, b);
}
template <int odd, size_t... i> INLINE lanes every_other_group(lanes a, lanes b, std::index_sequence<i...>) {
  return shuffle<((2 * (i / GROUP) + odd) * GROUP + i % GROUP)...>(a, b);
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
