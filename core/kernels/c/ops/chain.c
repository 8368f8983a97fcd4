// Decoding a chain, and the beam search that encodes with it. Their twins, in plain/chain.ts, say what they compute.
// A chain is a residual quantiser with small networks between its codebooks. A node is a partial code's state: its
// reconstruction so far, and a gate that scales each axis of the next codeword.
#include "beam-choice.h"
#include "product.h"

// A task walks this many nodes through the chain together, so that each step's weights serve many.
enum { TASK_NODES = 384, SCORED_NODES = MAX_BEAM + BLOCK, AHEAD = 4 };
#define NO_NETWORK SIZE_MAX

typedef struct {
  const float *codebooks, *up, *up_bias, *down, *down_bias;
  const float *scoring, *squares, *additive, *norms, *norm_scoring;
  float norm_penalty, margin;
  float *vectors, *deviations;
  uint8_t *codes;
  size_t rows, bytes, groups, width, hidden, networks, beam, task_rows;
  size_t node; // floats from one node to the next; a node is its point, then its gate
  size_t flags;
} Chain;

// A task's share of the work, and its memory.
typedef struct {
  size_t first_row, rows, group, first_step, last_step;
  size_t network; // the one that follows the step in hand
  float *vectors;
  uint8_t *codes;
  float *nodes, *parents, *scores, *penalties, *errors, *inputs, *activations, *left, *bias;
  float stretches[BLOCK];
} Work;

// Takes whole cache lines from the memory at the cursor.
static float *carve(float **cursor, size_t floats) {
  float *start = *cursor;
  *cursor += round_up(floats, 16);
  return start;
}

static Work begin(const Chain *c, size_t index) {
  size_t tasks = ceil_div(c->rows, c->task_rows);
  size_t group = index / tasks;
  size_t first = index % tasks * c->task_rows;
  size_t nodes = round_up(c->task_rows * c->beam, BLOCK);
  size_t left = left_size(c->node + c->hidden, c->flags);
  size_t floats =
      nodes * (2 * c->node + 1) + 2 * SCORED_NODES * CODEWORDS + BLOCK * (c->node + c->hidden) + left + c->node;
  float *cursor = scratch(PRIVATE, floats * sizeof(float));
  Work w = {
      .first_row = first,
      .rows = min_size(c->task_rows, c->rows - first),
      .group = group,
      .first_step = group * (c->bytes / c->groups),
      .last_step = (group + 1) * (c->bytes / c->groups) - 1,
      .vectors = c->vectors + (first * c->groups + group) * c->width,
      .codes = c->codes + first * c->bytes,
  };
  w.nodes = carve(&cursor, nodes * c->node);
  w.parents = carve(&cursor, nodes * c->node);
  w.scores = carve(&cursor, SCORED_NODES * CODEWORDS);
  w.penalties = carve(&cursor, SCORED_NODES * CODEWORDS);
  w.errors = carve(&cursor, nodes);
  w.inputs = carve(&cursor, BLOCK * c->node);
  w.activations = carve(&cursor, BLOCK * c->hidden);
  w.left = carve(&cursor, left);
  w.bias = carve(&cursor, c->node);
  for (size_t j = 0; j < c->node; j++) w.nodes[j] = j >= c->width; // the root, first of the nodes
  return w;
}

// As in kernels/network-after.ts.
static size_t network_after(const Chain *c, size_t step) {
  size_t depth = c->bytes / c->groups;
  size_t own = c->networks / c->groups;
  size_t first = step / depth * own;
  size_t level = step % depth;
  size_t later = depth - 1 - level;
  if (level < 2 * own - depth) return first + level;
  return later % 2 ? NO_NETWORK : first + own - 1 - later / 2;
}

// The last step's nodes become the parents.
static void begin_step(const Chain *c, Work *w, size_t step) {
  float *spare = w->parents;
  w->parents = w->nodes;
  w->nodes = spare;
  w->network = c->hidden ? network_after(c, step) : NO_NETWORK;
  if (w->network == NO_NETWORK) return;
  const float *bias = c->down_bias + w->network * 2 * c->width;
  for (size_t j = 0; j < c->node; j++) w->bias[j] = j < 2 * c->width ? bias[j] + (j >= c->width) : 0;
}

// Makes nodes [first, first + count), count <= BLOCK, from their parents and codewords. With `earlier` picks, the
// parents are two steps back: both codewords of a pair meet the same gate.
INLINE void advance(const Chain *c, const Work *w, size_t step, size_t first, size_t count, const uint16_t *parents,
                    const uint8_t *restrict picks, const uint8_t *restrict earlier) {
  size_t d = c->width, network = w->network;
  size_t hidden = network == NO_NETWORK ? 0 : c->hidden;
  float *nodes = w->nodes + first * c->node;
  float *sums = hidden ? w->inputs : nodes;
  const float *codebook = c->codebooks + step * CODEWORDS * d;
  for (size_t i = 0; i < count; i++) {
    const float *restrict parent = w->parents + parents[i] * c->node;
    size_t later = min_size(i + AHEAD, count - 1);
    float *restrict sum = sums + i * c->node;
    for (size_t j = 0; j < d; j += LANES) {
      __builtin_prefetch(codebook + picks[later] * d + j);
      vf added = vload_first(codebook + picks[i] * d + j, d - j);
      if (earlier) {
        __builtin_prefetch(codebook - (CODEWORDS - earlier[later]) * d + j);
        added += vload_first(codebook - (CODEWORDS - earlier[i]) * d + j, d - j);
      }
      vstore(sum + j, vload(parent + j) + vload_first(parent + d + j, d - j) * added);
    }
    if (!hidden)
      for (size_t j = 0; j < d; j += LANES) vstore_first(sum + d + j, vload_first(parent + d + j, d - j), d - j);
  }
  if (!hidden) return;
  pack_left(w->left, (Factor){sums, c->node, 0}, count, d, 0, c->flags);
  multiply(w->activations, hidden, w->left, c->up + network * right_size(hidden, d, c->flags),
           c->up_bias + network * hidden, count, hidden, d, c->flags);
  pack_left(w->left, (Factor){w->activations, hidden, 0}, count, hidden, 1, c->flags);
  size_t outputs = step == w->last_step ? d + !!c->deviations : 2 * d; // no codeword meets the last gate
  multiply(nodes, c->node, w->left, c->down + network * right_size(2 * d, hidden, c->flags), w->bias, count, outputs,
           hidden, c->flags);
  for (size_t i = 0; i < count; i++)
    for (size_t j = 0; j < d; j += LANES) {
      float *point = nodes + i * c->node + j;
      vstore(point, vload(point) + vload_first(sums + i * c->node + j, d - j));
    }
}

// Successive rows share their nodes for as long as their codes agree.
static void decode_task(const void *context, size_t index) {
  const Chain *c = context;
  Work w = begin(c, index);
  uint16_t node_of[TASK_NODES] = {0}, parents[TASK_NODES];
  uint8_t picks[TASK_NODES], earlier[TASK_NODES];
  for (size_t step = w.first_step; step <= w.last_step; step++) {
    size_t nodes = 0;
    size_t paired = network_after(c, step) == NO_NETWORK;
    step += paired;
    for (size_t row = 0; row < w.rows; row++) {
      parents[nodes] = node_of[row];
      picks[nodes] = w.codes[row * c->bytes + step];
      earlier[nodes] = w.codes[row * c->bytes + step - paired];
      nodes += nodes == 0 || parents[nodes] != parents[nodes - 1] || picks[nodes] != picks[nodes - 1] ||
               earlier[nodes] != earlier[nodes - 1];
      node_of[row] = (uint16_t)(nodes - 1);
    }
    begin_step(c, &w, step);
    for (size_t first = 0; first < nodes; first += BLOCK)
      advance(c, &w, step, first, min_size(BLOCK, nodes - first), parents + first, picks + first,
              paired ? earlier + first : NULL);
  }
  for (size_t row = 0; row < w.rows; row++) {
    const float *node = w.nodes + node_of[row] * c->node;
    memcpy(w.vectors + row * c->groups * c->width, node, c->width * sizeof(float));
    if (c->deviations) c->deviations[(w.first_row + row) * c->groups + w.group] = node[c->width] - 1;
  }
}

// Returns a node's squared error, and writes the features whose product with `scoring`, plus `stretch` times `squares`,
// is each codeword's change to that error. `stretch` is the mean squared gate: left in the features, it would swamp
// the residual when they are rounded.
INLINE float measure(float *features, float *stretch, const float *node, const float *target, size_t d) {
  vf error = vsplat(0);
  vf gates = vsplat(0);
  for (size_t j = 0; j < d; j += LANES) {
    vf residual = vload_first(target + j, d - j) - vload_first(node + j, d - j);
    vf gate = vload_first(node + d + j, d - j);
    error += residual * residual;
    gates += gate * gate;
    vstore_first(features + j, -2 * residual * gate, d - j);
  }
  float mean = vsum(gates) / d;
  *stretch = mean;
  for (size_t j = 0; j < d; j += LANES) {
    vf gate = vload_first(node + d + j, d - j);
    vstore_first(features + d + j, gate * gate - mean, d - j);
  }
  return vsum(error);
}

// A node of the beam: the row that it serves, its parent among the nodes of the level before, and its last codeword.
typedef struct {
  uint16_t rows[TASK_NODES], parents[TASK_NODES];
  uint8_t picks[TASK_NODES];
  size_t count;
} Level;

// The codewords of a node at `level`.
static void trace(uint8_t *picks, const Level *levels, size_t level, size_t node) {
  for (; level > 0; level--) {
    picks[level - 1] = levels[level].picks[node];
    node = levels[level].parents[node];
  }
}

// Returns the norm error of a code that lacks its last codeword, and writes the features of each codeword's change.
static float measure_norm_error(const Chain *c, const Work *w, float *features, const uint8_t *picks) {
  size_t d = c->width;
  size_t count = w->last_step - w->first_step;
  const float *codewords[MAX_CHAIN_DEPTH];
  float norm = 0;
  for (size_t i = 0; i < count; i++) {
    size_t entry = (w->first_step + i) * CODEWORDS + picks[i];
    codewords[i] = c->additive + entry * d;
    norm += c->norms[entry];
  }
  vf squares = vsplat(0);
  for (size_t j = 0; j < d; j += LANES) {
    vf sum = vsplat(0);
    for (size_t i = 0; i < count; i++) sum += vload_first(codewords[i] + j, d - j);
    squares += sum * sum;
    vstore_first(features + j, -2 * sum, d - j);
    vstore_first(features + d + j, vsplat(-1), d - j);
  }
  return norm - vsum(squares);
}

// Adds the last step's penalties to the scores of nodes [first, first + count), and keeps them in `penalties`.
static void penalise(const Chain *c, const Work *w, float *scores, float *penalties, const Level *levels, size_t first,
                     size_t count) {
  float norm_errors[BLOCK], weights[BLOCK];
  for (size_t i = 0; i < count; i++) {
    uint8_t picks[MAX_CHAIN_DEPTH];
    trace(picks, levels, w->last_step - w->first_step, first + i);
    norm_errors[i] = measure_norm_error(c, w, w->inputs + i * c->node, picks);
    weights[i] = c->norm_penalty / (w->errors[first + i] + 1e-12f);
  }
  size_t k = 2 * c->width;
  pack_left(w->left, (Factor){w->inputs, c->node, 0}, count, k, 0, c->flags);
  multiply(penalties, CODEWORDS, w->left, c->norm_scoring + w->group * right_size(CODEWORDS, k, c->flags),
           c->norms + w->last_step * CODEWORDS, count, CODEWORDS, k, c->flags);
  for (size_t at = 0; at < count * CODEWORDS; at += LANES) {
    vf norm_error = norm_errors[at / CODEWORDS] + vload(penalties + at);
    vf penalty = weights[at / CODEWORDS] * norm_error * norm_error;
    vstore(penalties + at, penalty);
    vstore(scores + at, vload(scores + at) + penalty);
  }
}

// Makes the nodes [first, first + count) of a level, and measures their errors.
static void grow(const Chain *c, Work *w, const Level *levels, size_t level, size_t first, size_t count) {
  const Level *own = levels + level;
  if (level) advance(c, w, w->first_step + level - 1, first, count, own->parents + first, own->picks + first, NULL);
  for (size_t i = first; i < first + count; i++) {
    const float *node = w->nodes + (level ? i : 0) * c->node;
    const float *target = w->vectors + own->rows[i] * c->groups * c->width;
    w->errors[i] = measure(w->inputs + (i - first) * c->node, w->stretches + (i - first), node, target, c->width);
  }
}

// Each codeword's change to the errors of the `count` nodes that were grown last.
static void score(const Chain *c, const Work *w, float *scores, size_t step, size_t count) {
  size_t k = 2 * c->width;
  pack_left(w->left, (Factor){w->inputs, c->node, 0}, count, k, 0, c->flags);
  multiply(scores, CODEWORDS, w->left, c->scoring + step * right_size(CODEWORDS, k, c->flags), NULL, count, CODEWORDS,
           k, c->flags);
  const float *squares = c->squares + step * CODEWORDS;
  for (size_t i = 0; i < count; i++, scores += CODEWORDS) {
    vf stretch = vsplat(w->stretches[i]);
    for (size_t j = 0; j < CODEWORDS; j += LANES)
      vstore(scores + j, vfma(stretch, vload(squares + j), vload(scores + j)));
  }
}

static void encode_task(const void *context, size_t index) {
  const Chain *c = context;
  Work w = begin(c, index);
  size_t depth = w.last_step - w.first_step + 1;
  // The nodes of a level hold that many codewords, row after row. At level 0, each row has the root alone.
  Level levels[MAX_CHAIN_DEPTH + 1];
  float paid[TASK_NODES] = {0}; // each final node's penalty
  for (size_t row = 0; row < w.rows; row++) levels[0].rows[row] = (uint16_t)row;
  levels[0].count = w.rows;

  for (size_t level = 0; level < depth; level++) {
    const Level *now = levels + level;
    Level *next = levels + level + 1;
    size_t step = w.first_step + level;
    size_t waiting = 0; // the first node whose row is not yet fully scored
    int last = step == w.last_step;
    int penalised = last && c->norm_penalty > 0;
    if (level) begin_step(c, &w, step - 1);
    next->count = 0;
    for (size_t first = 0; first < now->count; first += BLOCK) {
      size_t count = min_size(BLOCK, now->count - first);
      size_t origin = waiting;
      size_t at = (first - origin) * CODEWORDS;
      grow(c, &w, levels, level, first, count);
      score(c, &w, w.scores + at, step, count);
      if (penalised) penalise(c, &w, w.scores + at, w.penalties + at, levels, first, count);
      for (size_t end = first + 1; end <= first + count; end++) {
        if (end < now->count && now->rows[end] == now->rows[waiting]) continue;
        uint16_t places[MAX_BEAM];
        size_t start = (waiting - origin) * CODEWORDS;
        float margin = last ? c->margin / LAST_MARGIN_DIVISOR : c->margin;
        size_t kept = choose(places, w.scores + start, w.errors + waiting, end - waiting, c->beam, margin);
        for (size_t i = 0; i < kept; i++, next->count++) {
          next->rows[next->count] = now->rows[waiting];
          next->parents[next->count] = level ? (uint16_t)(waiting + places[i] / CODEWORDS) : 0;
          next->picks[next->count] = places[i] % CODEWORDS;
          if (penalised) paid[next->count] = w.penalties[start + places[i]];
        }
        waiting = end;
      }
      // The half-scored row moves to the front, so that the same warm memory serves again.
      size_t moved = (waiting - origin) * CODEWORDS;
      size_t left = (first + count - waiting) * CODEWORDS * sizeof(float);
      memmove(w.scores, w.scores + moved, left);
      if (penalised) memmove(w.penalties, w.penalties + moved, left);
    }
  }

  const Level *final = levels + depth;
  begin_step(c, &w, w.last_step);
  for (size_t first = 0; first < final->count; first += BLOCK)
    grow(c, &w, levels, depth, first, min_size(BLOCK, final->count - first));
  for (size_t node = 0, best = 0; node < final->count; node++) {
    if (w.errors[node] + paid[node] < w.errors[best] + paid[best]) best = node;
    if (node + 1 < final->count && final->rows[node + 1] == final->rows[node]) continue;
    trace(w.codes + final->rows[node] * c->bytes + w.first_step, levels, depth, best);
    best = node + 1;
  }
}

// Equal shares for the threads, in whole blocks where that fits.
static size_t rows_a_task(size_t rows, size_t beam) {
  size_t most = TASK_NODES / beam;
  size_t tasks = round_up(rows / most + 1, thread_count());
  return min_size(most, round_up(rows / tasks + 1, ceil_div(BLOCK, beam)));
}

// What the arguments of both kernels say of the chain.
#define CHAIN_OF(args, beam_width)                                                                                     \
  (Chain) {                                                                                                            \
    .codebooks = args->codebooks.data, .up = args->up.data, .up_bias = args->upBias.data, .down = args->down.data,     \
    .down_bias = args->downBias.data, .vectors = args->vectors.data, .codes = args->codes.data, .rows = args->rows,    \
    .bytes = args->bytes, .groups = args->groups, .width = args->width, .hidden = args->hidden, .beam = beam_width,    \
    .task_rows = rows_a_task(args->rows, beam_width), .node = round_up(2 * args->width, BLOCK),                        \
    .networks = args->networks, .flags = args->flags,                                                                  \
  }

#define REQUIRE_CHAIN(args, c)                                                                                         \
  REQUIRE(c.bytes >= 1 && c.groups >= 1 && c.bytes % c.groups == 0 && c.bytes / c.groups <= MAX_CHAIN_DEPTH);          \
  REQUIRE(c.width >= 1 && c.width <= 2 * MAX_MODEL_DIM && c.hidden <= MAX_CHAIN_HIDDEN && c.hidden % BLOCK == 0);      \
  REQUIRE(holds(args->vectors, c.rows, c.groups * c.width) && holds(args->codes, c.rows, c.bytes));                    \
  REQUIRE(holds(args->codebooks, c.bytes, CODEWORDS * c.width));                                                       \
  REQUIRE(c.networks % c.groups == 0 && c.networks <= c.bytes && 2 * c.networks >= c.bytes);                           \
  REQUIRE(holds(args->up, c.networks, right_size(c.hidden, c.width, c.flags)));                                        \
  REQUIRE(holds(args->down, c.networks, right_size(2 * c.width, c.hidden, c.flags)));                                  \
  REQUIRE(holds(args->upBias, c.networks, c.hidden) && holds(args->downBias, c.networks, c.hidden ? 2 * c.width : 0))

KERNEL(chainDecode) {
  Chain c = CHAIN_OF(args, 1);
  REQUIRE_CHAIN(args, c);
  if (args->deviations.length) c.deviations = args->deviations.data;
  REQUIRE(!c.deviations || holds(args->deviations, c.rows, c.groups));
  parallel(c.groups * ceil_div(c.rows, c.task_rows), decode_task, &c);
  return NULL;
}

KERNEL(chainEncode) {
  REQUIRE(args->beam >= 1 && args->beam <= MAX_BEAM);
  Chain c = CHAIN_OF(args, args->beam);
  REQUIRE_CHAIN(args, c);
  size_t scoring = right_size(CODEWORDS, 2 * c.width, c.flags);
  c.margin = (float)args->margin;
  c.squares = args->squares.data;
  c.scoring = args->scoring.data;
  c.additive = args->additive.data;
  c.norms = args->norms.data;
  c.norm_scoring = args->normScoring.data;
  c.norm_penalty = (float)args->normPenalty;
  REQUIRE(holds(args->scoring, c.bytes, scoring) && holds(args->squares, c.bytes, CODEWORDS));
  if (c.norm_penalty > 0) {
    REQUIRE(holds(args->additive, c.bytes, CODEWORDS * c.width) && holds(args->norms, c.bytes, CODEWORDS));
    REQUIRE(holds(args->normScoring, c.groups, scoring));
  }
  parallel(c.groups * ceil_div(c.rows, c.task_rows), encode_task, &c);
  return NULL;
}
