// Sums in float64 over a basis that is stored as `real`, with `count` rows of `size` numbers.
constexpr long BLOCK = 2048;  // of w, which stays in the cache while the rows pass

// h = basis w
extern "C" void products(int count, long size, const real *basis, const double *w, double *h) {
  for (int k = 0; k < count; k++) h[k] = 0;
  for (long first = 0; first < size; first += BLOCK)
    for (int k = 0; k < count; k++) {
      const long end = first + BLOCK < size ? first + BLOCK : size;
      double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
      for (long i = first; i < end; i++) sum += basis[k * size + i] * w[i];
      h[k] += sum;
    }
}

// w += h basis
extern "C" void combine(int count, long size, const real *basis, double *__restrict w, const double *h) {
  for (long first = 0; first < size; first += BLOCK)
    for (int k = 0; k < count; k++) {
      const long end = first + BLOCK < size ? first + BLOCK : size;
      for (long i = first; i < end; i++) w[i] += h[k] * basis[k * size + i];
    }
}

// row = scale w, and w becomes what is left of that after rounding
extern "C" void store(long size, double scale, real *__restrict row, double *__restrict w) {
  for (long i = 0; i < size; i++) w[i] = row[i] = scale * w[i];
}
