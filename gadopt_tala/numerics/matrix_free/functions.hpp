// The mathematical functions that generated kernels call. It follows lanes.hpp.
// They are the compiler's built-in ones, since reading <cmath> would slow every kernel's compilation.

#define LANEWISE(name, how)                                                                      \
  how lanes lane_##name(lanes x) {                                                               \
    for (int l = 0; l < W; l++)                                                                  \
      x[l] = sizeof(real) == 4 ? real(__builtin_##name##f(x[l])) : real(__builtin_##name(x[l])); \
    return x;                                                                                    \
  }
#define CALLED static inline __attribute__((noinline))
LANEWISE(sqrt, INLINE) LANEWISE(log, CALLED) LANEWISE(erf, CALLED)
LANEWISE(sin, CALLED) LANEWISE(cos, CALLED) LANEWISE(tan, CALLED)
LANEWISE(asin, CALLED) LANEWISE(acos, CALLED) LANEWISE(atan, CALLED)
LANEWISE(sinh, CALLED) LANEWISE(cosh, CALLED) LANEWISE(tanh, CALLED)
CALLED lanes lane_pow(lanes x, lanes y) {
  for (int l = 0; l < W; l++) x[l] = __builtin_pow(x[l], y[l]);
  return x;
}
CALLED lanes lane_atan2(lanes x, lanes y) {
  for (int l = 0; l < W; l++) x[l] = __builtin_atan2(x[l], y[l]);
  return x;
}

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
  constexpr int mantissa = single ? 23 : 52, bias = single ? 127 : 1023, terms = single ? 7 : 13;
  constexpr real limit = single ? 110 : 750, rounder = real(3ll << (mantissa - 1));
  x = x < -limit ? broadcast(-limit) : x > limit ? broadcast(limit) : x;  // NaN passes
  const lanes shifted = x * real(1.4426950408889634) + rounder, n = shifted - rounder;
  const lanes r = (x - n * real(0.693359375)) + n * real(2.1219444005469058e-4);  // x - n log 2, in two parts
  // Its odd and even terms are summed side by side, which halves the wait for results.
  double factorial = single ? 5040 : 6227020800;
  lanes odd = broadcast(real(1 / factorial)), even = broadcast(real(terms / factorial));
#pragma GCC unroll 6
  for (int k = terms - 2; k > 0; k -= 2) {
    factorial /= (k + 1) * (k + 2);
    odd = odd * (r * r) + real(1 / factorial), even = even * (r * r) + real(k / factorial);
  }
  // 2^n comes as two factors, so that the product overflows and underflows as it should.
  const mask whole = (mask)shifted - (mask)broadcast(rounder), half = whole >> 1;
  return (even + r * odd) * (lanes)((half + bias) << mantissa) * (lanes)((whole - half + bias) << mantissa);
}
