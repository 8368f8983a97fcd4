// Exact nearest neighbours. Vectors are rounded to bytes, each with a bound on how far that moved it. A product of
// bytes then proves of nearly every pair that it is too far apart, and the rest are measured in float64.
#include "exact.h"
#include "byte-product.h"
#include "heap.h"
#include <math.h>

enum { GROUP = 256, PANELS_A_TASK = 16, SAMPLE = 31, PATIENCE = 32 };
static const double SLACK = 0x1p-20; // many times what float32 rounding can take from the test in `prune`

// A rounded vector is `step` times its bytes, and lies within `error` of the true one.
typedef struct {
  double step, length, error, square; // `square` is the squared length as given, under cosine
  int32_t sum;
} Rounded;

// SIDE rows of the base. `error` and `length` are the largest among them.
typedef struct {
  float step[SIDE], bias[SIDE], error, length;
} Panel;

// Up to GROUP queries. A pair can matter only if
//   step . row's step . product - row's bias  >=  bar - per_error . panel's error - per_length . panel's length
typedef struct {
  _Alignas(64) float step[GROUP], bar[GROUP], per_error[GROUP], per_length[GROUP];
  _Alignas(64) int32_t sum[GROUP];
  Rounded rounded[GROUP];
  double along_centre[GROUP];
  size_t empty[GROUP]; // places at the top of each heap that no row has taken yet
  size_t first, count, waiting;
  struct {
    uint32_t query, row;
  } survivors[PATIENCE + SIDE * SIDE];
} Group;

// Rounding applies to (x - centre) . unit, which keeps any offset and scale within float32's reach.
typedef struct {
  double *distances, *ids, first_id, unit, centre_length;
  const float *queries, *base;
  size_t query_count, rows, dim, depth, k, group;
  Metric metric;
  float *centre;
  Panel *panels;
  int8_t *bytes;
} Search;

static double unit_length_factor(double square) { return square > 0 ? 1 / sqrt(square) : 0; }

// Medians of a few rows, which outliers do not move.
static void choose_centre(Search *s) {
  size_t count = min_size(SAMPLE, s->rows);
  size_t stride = s->rows / count * s->dim;
  double factors[SAMPLE], spread = 0;
  for (size_t i = 0; i < count; i++) {
    const float *row = s->base + i * stride;
    factors[i] = s->metric == COSINE ? unit_length_factor(inner_product(row, row, s->dim)) : 1;
  }
  for (size_t j = 0; j < s->dim; j++) {
    float sorted[SAMPLE] = {0};
    for (size_t i = 0, at; i < count; i++) {
      float value = s->base[i * stride + j] * factors[i];
      for (at = i; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
      sorted[at] = value;
    }
    s->centre[j] = sorted[count / 2];
    spread = fmax(spread, (double)sorted[count - 1] - sorted[0]);
  }
  s->unit = spread > 0 ? 1 / spread : 1;
  s->centre_length = s->unit * sqrt(inner_product(s->centre, s->centre, s->dim));
}

static Rounded round_vector(const Search *s, int8_t *restrict bytes, float *restrict work, const float *x,
                            double centring, int levels, int offset) {
  size_t dim = s->dim;
  double square = s->metric == COSINE ? inner_product(x, x, dim) : 1;
  double factor = unit_length_factor(square);
  union {
    float value;
    int32_t bits;
  } largest = {0x1p-40f};
  int32_t most = largest.bits, sum = 0, squares = 0, errors = 0;
  for (size_t j = 0; j < dim; j++) {
    int32_t bits;
    work[j] = (x[j] * factor - s->centre[j] * centring) * s->unit;
    memcpy(&bits, work + j, 4);
    most = (bits & INT32_MAX) > most ? bits & INT32_MAX : most;
  }
  largest.bits = most;
  memset(bytes, offset, s->depth);
  if (!(largest.value < 0x1p40f)) return (Rounded){1, 0, INFINITY, square, 0}; // nothing is proved of this one
  float step = largest.value / levels;
  float inverse = 1 / step;
  for (size_t j = 0; j < dim; j++) {
    float exact = work[j] * inverse;
    int32_t level = (int32_t)(exact + 128.5f) - 128;
    int32_t error = (int32_t)(fabsf(exact - level) * 128 + 1.02f); // in 128ths, rounded up past float32's own error
    bytes[j] = (int8_t)(level + offset);
    sum += level;
    squares += level * level;
    errors += error * error;
  }
  return (Rounded){step, step * sqrt(squares), step * sqrt(errors) / 128, square, sum};
}

static void round_panels(const void *context, size_t task) {
  const Search *s = context;
  float *work = scratch(PRIVATE, s->dim * sizeof(float));
  size_t first = task * PANELS_A_TASK * SIDE;
  size_t end = min_size(first + PANELS_A_TASK * SIDE, round_up(s->rows, SIDE));
  for (size_t row = first; row < end; row++) {
    Panel *panel = s->panels + row / SIDE;
    const float *x = s->base + min_size(row, s->rows - 1) * s->dim;
    Rounded r = round_vector(s, s->bytes + row * s->depth, work, x, 1, ROW_LEVELS, ROW_OFFSET);
    size_t i = row % SIDE;
    panel->step[i] = r.step;
    panel->bias[i] = s->metric == IP ? 0 : (r.length * r.length * (1 - SLACK) - r.error * r.error * (1 + SLACK)) / 2;
    if (i == 0 || r.error > panel->error) panel->error = r.error;
    if (i == 0 || r.length + r.error > panel->length) panel->length = r.length + r.error;
  }
}

// Turns the farthest distance in a query's heap into the terms of its test.
static void set_bar(const Search *s, Group *g, size_t q) {
  Rounded r = g->rounded[q];
  double farthest = s->distances[(g->first + q) * s->k];
  double noise = (s->dim + 8) * 0x1p-50; // of a float64 sum
  if (s->metric == IP) {
    // Rounding moves q . x by at most error(q) |x| + |q| error(x).
    double bar = (-farthest - g->along_centre[q]) * s->unit * s->unit;
    g->bar[q] = bar - SLACK * fabs(bar) - noise * (r.length + r.error) * s->centre_length;
    g->per_error[q] = r.length * (1 + SLACK);
    g->per_length[q] = r.error * (1 + SLACK) + r.length * SLACK;
  } else {
    // By the triangle inequality, the rounded pair lies within `reach` + error(x). Cosine is l2 at unit length.
    double reach = sqrt(s->metric == COSINE ? 2 * (farthest + noise) : farthest) * s->unit + r.error;
    g->bar[q] = (r.length * r.length * (1 - SLACK) - reach * reach * (1 + SLACK)) / 2;
    g->per_error[q] = reach * (1 + SLACK);
    g->per_length[q] = r.length * SLACK;
  }
}

static double measure(const Search *s, const Group *g, size_t q, size_t row) {
  const float *query = s->queries + (g->first + q) * s->dim;
  const float *x = s->base + row * s->dim;
  return exact_distance(s->metric, query, g->rounded[q].square, x, s->dim, (Ahead){x, 0});
}

static void measure_survivors(const Search *s, Group *g) {
  double measured[PATIENCE + SIDE * SIDE]; // first all of them, so that their reads of memory overlap
  for (size_t i = 0; i < g->waiting; i++) measured[i] = measure(s, g, g->survivors[i].query, g->survivors[i].row);
  for (size_t i = 0; i < g->waiting; i++) {
    size_t q = g->survivors[i].query;
    size_t top = (g->first + q) * s->k;
    Heap heap = {s->distances + top, (Id *)s->ids + top, s->k};
    double id = s->first_id + g->survivors[i].row;
    if (!farther(heap.distances[0], heap.ids[0], measured[i], *(Id *)&id)) continue;
    // Empty places are filled from the bottom up, where an entry has little way to sink.
    g->empty[q] -= g->empty[q] > 0;
    replace_entry(heap, g->empty[q], measured[i], *(Id *)&id);
    if (g->empty[q] == 0) set_bar(s, g, q);
  }
  g->waiting = 0;
}

typedef float Reals __attribute__((vector_size(4 * WIDTH), may_alias));
static inline Reals reals(const float *at) { return *(const Reals *)at; }

// A bit for each lane where `a` is not below `b`. NaN proves nothing, so it passes.
static inline unsigned not_below(Reals a, Reals b) {
#if defined(ISA_AMX) || defined(ISA_AVX512)
  return _mm512_cmp_ps_mask(a, b, _CMP_NLT_UQ);
#elif defined(ISA_AVX2)
  return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_NLT_UQ));
#else
  Sums bits = ~(a < b) & (Sums){1, 2, 4, 8};
  return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
#endif
}

// Tests SIDE rows against SIDE queries, and queues the pairs that pass.
static inline void prune(const Search *s, Group *g, const Products *products, size_t first_row, size_t first_query) {
  const Panel *panel = s->panels + first_row / SIDE;
  union {
    uint16_t halves[SIDE][2];
    uint64_t words[SIDE / 2];
  } passed;
  Reals step[SIDE / WIDTH], bar[SIDE / WIDTH];
  for (size_t v = 0, q = first_query; v < SIDE / WIDTH; v++, q += WIDTH) {
    step[v] = reals(g->step + q);
    bar[v] = reals(g->bar + q) - reals(g->per_error + q) * panel->error - reals(g->per_length + q) * panel->length;
  }
#pragma GCC unroll 8
  for (size_t i = 0; i < SIDE; i++)
    for (size_t half = 0; half < 2; half++) {
      unsigned bits = 0;
      for (size_t lane = 0, v = half * 16 / WIDTH; lane < 16; lane += WIDTH, v++) {
        Reals product = __builtin_convertvector(((const Sums *)products->at[i])[v], Reals);
        bits |= not_below(product * panel->step[i] * step[v] - panel->bias[i], bar[v]) << lane;
      }
      passed.halves[i][half] = (uint16_t)bits;
    }
  unsigned busy = 0;
  for (unsigned w = 0; w < SIDE / 2; w++) busy |= (unsigned)(passed.words[w] != 0) << w;
  for (; busy; busy &= busy - 1)
    for (uint64_t w = __builtin_ctz(busy), bits = passed.words[w]; bits; bits &= bits - 1) {
      size_t pair = w * 64 + __builtin_ctzll(bits);
      size_t row = first_row + pair / SIDE;
      size_t q = first_query + pair % SIDE;
      if (row >= s->rows || q >= g->count) continue;
      for (size_t j = 0; j < min_size(s->dim, 128); j += 16) __builtin_prefetch(s->base + row * s->dim + j, 0, 2);
      g->survivors[g->waiting].query = q;
      g->survivors[g->waiting].row = row;
      g->waiting++;
    }
  if (g->waiting >= PATIENCE) measure_survivors(s, g);
}

static void search_group(const void *context, size_t task) {
  const Search *s = context;
  Group *g = scratch(PRIVATE, sizeof(Group) + (s->group + 1 + sizeof(float)) * s->depth);
  int8_t *columns = (int8_t *)(g + 1);
  int8_t *bytes = columns + s->group * s->depth;
  g->first = task * s->group;
  g->count = min_size(s->group, s->query_count - g->first);
  g->waiting = 0;
  size_t padded = round_up(g->count, SIDE);
  memset(columns, 0, padded * s->depth);
  for (size_t q = g->count; q < padded; q++) {
    g->step[q] = g->per_error[q] = g->per_length[q] = g->sum[q] = 0;
    g->bar[q] = INFINITY;
  }
  for (size_t q = 0; q < g->count; q++) {
    const float *query = s->queries + (g->first + q) * s->dim;
    g->rounded[q] = round_vector(s, bytes, (float *)(bytes + s->depth), query, s->metric != IP, COLUMN_LEVELS, 0);
    g->step[q] = g->rounded[q].step;
    g->sum[q] = g->rounded[q].sum;
    g->along_centre[q] = s->metric == IP ? inner_product(query, s->centre, s->dim) : 0;
    const double *ids = s->ids + (g->first + q) * s->k;
    g->empty[q] = 0;
    while (g->empty[q] < s->k && ids[g->empty[q]] == INFINITY) g->empty[q]++;
    put_column(columns + q / SIDE * SIDE * s->depth, q % SIDE, bytes, s->depth);
    set_bar(s, g, q);
  }
  // Each block is pruned while the next is being multiplied.
  Products products[2];
  size_t block = 0, last_row = 0, last_query = 0;
  begin_byte_products();
  for (size_t row = 0; row < s->rows; row += SIDE)
    for (size_t q = 0; q < padded; q += SIDE, block++) {
      byte_products(&products[block % 2], s->bytes + row * s->depth, columns + q * s->depth, g->sum + q, s->depth);
      if (block) prune(s, g, &products[(block - 1) % 2], last_row, last_query);
      last_row = row;
      last_query = q;
    }
  end_byte_products();
  prune(s, g, &products[(block - 1) % 2], last_row, last_query);
  measure_survivors(s, g);
}

KERNEL(keepNearest) {
  Search s = {.distances = args->distances.data, .ids = args->ids.data, .queries = args->queries.data,
              .base = args->base.data, .query_count = args->queryCount, .rows = args->rows, .dim = args->dim,
              .k = args->k, .metric = args->metric, .first_id = args->firstId};
  REQUIRE(s.dim >= 1 && s.dim <= MAX_EXACT_DIM && args->metric <= IP);
  REQUIRE(holds(args->distances, s.query_count, s.k) && holds(args->ids, s.query_count, s.k));
  REQUIRE(holds(args->queries, s.query_count, s.dim) && holds(args->base, s.rows, s.dim));
  if (!s.query_count || !s.rows || !s.k) return NULL;
  s.depth = round_up(s.dim, DEPTH_STEP);
  // Groups of one size, as many for each thread.
  size_t groups = round_up(ceil_div(s.query_count, GROUP), thread_count());
  size_t panels = ceil_div(s.rows, SIDE);
  s.group = round_up(ceil_div(s.query_count, groups), SIDE);
  s.bytes = scratch(SHARED, panels * (SIDE * s.depth + sizeof(Panel)) + s.dim * sizeof(float));
  s.panels = (Panel *)(s.bytes + panels * SIDE * s.depth);
  s.centre = (float *)(s.panels + panels);
  choose_centre(&s);
  parallel(ceil_div(panels, PANELS_A_TASK), round_panels, &s);
  parallel(ceil_div(s.query_count, s.group), search_group, &s);
  return NULL;
}

static void sort_heaps(const void *context, size_t task) {
  const sortNearest_args *args = context;
  for (size_t q = task * SIDE; q < min_size((task + 1) * SIDE, args->queryCount); q++)
    sort_heap((Heap){args->distances.data + q * args->k, (Id *)args->ids.data + q * args->k, args->k});
}

KERNEL(sortNearest) {
  REQUIRE(holds(args->distances, args->queryCount, args->k) && holds(args->ids, args->queryCount, args->k));
  if (args->k) parallel(ceil_div(args->queryCount, SIDE), sort_heaps, args);
  return NULL;
}
