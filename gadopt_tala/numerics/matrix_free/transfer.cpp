// Products with the two factors of a grid transfer, on arrays [column][node][component].
#include <cstring>

struct Sparse {
  const int *starts, *indices;
  const real *values;
  long rows;
};

// Whole columns of `size` numbers: first those that this rank owns, and then its copies of others.
struct Columns {
  real *owned, *copies;
  long owned_count;
  real *operator()(long i, long size) const { return i < owned_count ? owned + i * size : copies + (i - owned_count) * size; }
};

typedef real Lanes __attribute__((vector_size(W * sizeof(real))));

// One row of y = S x, in parts of `count` registers. The last part overlaps the one before.
template <class T, int count> static void combine(const Sparse &s, long row, int size, const Columns &x, real *to) {
  constexpr int step = sizeof(T) / sizeof(real), width = count * step;
  for (int next = 0; next < size; next += width) {
    const int first = next + width <= size ? next : size - width;
    T sums[count] = {}, part;
    for (int e = s.starts[row]; e < s.starts[row + 1]; e++) {
      const real *from = x(s.indices[e], size) + first, weight = s.values[e];
#pragma GCC unroll 8
      for (int k = 0; k < count; k++) std::memcpy(&part, from + k * step, sizeof part), sums[k] += weight * part;
    }
#pragma GCC unroll 8
    for (int k = 0; k < count; k++) part = sums[k], std::memcpy(to + first + k * step, &part, sizeof part);
  }
}

// y = S x, where each entry of x and y is a column.
extern "C" void across_columns(const Sparse *s, int size, const Columns *x, const Columns *y) {
  const auto run = size >= 7 * W ? combine<Lanes, 7> : size >= 3 * W ? combine<Lanes, 3> : size >= W ? combine<Lanes, 1>
                                                                                                    : combine<real, 1>;
  for (long i = 0; i < s->rows; i++) run(*s, i, size, *x, (*y)(i, size));
}

// y = S x within each column. S acts on nodes and components together.
extern "C" void within_columns(const Sparse *s, int columns, int size, const real *x, real *y) {
  for (long c = 0; c < columns; c++)
    for (long i = 0; i < s->rows; i++) {
      real sum = 0;
      for (int e = s->starts[i]; e < s->starts[i + 1]; e++) sum += s->values[e] * x[c * size + s->indices[e]];
      y[c * s->rows + i] = sum;
    }
}
