// Scale the C components of each node by its weight, in one pass. NumPy needs one for each component.
extern "C" void weigh(long nodes, int divides, const float *weights, const double *f, double *out) {
  for (long i = 0; i < nodes; i++) {
    const double weight = divides ? 1 / double(weights[i]) : weights[i];
    for (int c = 0; c < C; c++) out[i * C + c] = weight * f[i * C + c];
  }
}
