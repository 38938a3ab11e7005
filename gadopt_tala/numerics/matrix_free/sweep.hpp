// A field's values on their way to and from a cell kernel. It follows lanes.hpp.
// The includer defines `SLAB`: how many layers are buffered at a time.

#ifndef TALA_KERNEL_ALONE  // benchmarks/speed/throughput.py sets it, to time a kernel without gather and scatter
#define TALA_KERNEL_ALONE 0
#endif

// A field as [column][node in the column][component], with the ghost columns in a second array.
struct Field {
  void *owned, *ghosts;
  const int *cell_columns;
  long owned_columns, column_size;
};

// One field's values over a slab of W columns of cells. A cell touches `columns` columns and
// `span` numbers of each, and the next cell up starts `stride` numbers later.
template <class T, int columns, int span, int stride> struct Slab {
  static constexpr int size = span + (SLAB - 1) * stride;
  lanes values[columns * size];

  // Neighbouring cells lie together in memory, so the next W columns of cells need what follows the last column
  // of these. Asking for it in small parts, from inside the kernel, hides the wait for it.
  const char *ahead;
  long reached;  // how many columns lie before it
  void look_ahead(const Field &f, long cell, int live) {
    if (TALA_KERNEL_ALONE) return;
    const int owned = f.owned_columns, *const first = f.cell_columns + cell * columns;
    int last = -1;
    for (int i = 0; i < live * columns; i++) {
      const int c = first[i] < owned ? first[i] : -1;
      last = c > last ? c : last;
    }
    reached = last + 1;
    ahead = (const char *)f.owned + reached * f.column_size * sizeof(T);
  }
  template <int parts> __attribute__((always_inline)) void fetch_ahead() {
    if (TALA_KERNEL_ALONE) return;
    constexpr int new_columns = columns > 4 ? columns / 2 : 1;  // for each cell, inside a patch
    constexpr int bytes = W * new_columns * stride * sizeof(T) * 5 / 4;  // with a quarter more for the patch's edges
#pragma GCC unroll 64
    for (int i = 0; i < bytes / parts; i += 64) __builtin_prefetch(ahead + i, 0, 3);
    ahead += bytes / parts;
  }

  // Zero the columns before `end` that are not yet, at the last moment, which saves a pass over memory.
  long cleared;
  void clear(const Field &f, long end) {
    if (end <= cleared) return;
    std::memset((T *)f.owned + cleared * f.column_size, 0, (end - cleared) * f.column_size * sizeof(T));
    cleared = end;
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
