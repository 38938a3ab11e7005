// Products with the two factors of a grid transfer, on arrays [column][node][component].
#include <cstring>

struct Sparse {
  const int *starts, *indices;
  const real *values;
  long rows;
};

// y = S x, where each entry of x and y is a whole column of `size` numbers.
extern "C" void across_columns(const Sparse *s, int size, const real *x, real *y) {
  for (long i = 0; i < s->rows; i++) {
    real *__restrict to = y + i * size;
    std::memset(to, 0, size * sizeof(real));
    for (int e = s->starts[i]; e < s->starts[i + 1]; e++) {
      const real *__restrict from = x + (long)s->indices[e] * size, weight = s->values[e];
      for (int k = 0; k < size; k++) to[k] += weight * from[k];
    }
  }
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
