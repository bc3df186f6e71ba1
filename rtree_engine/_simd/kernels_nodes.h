/* The kernels on all of a node's entries at once. Part of kernels_body.h. */

#define ADD_COLUMN(sum, value, j) \
    sum = NAMED(add_term)(sum, (value) - SPLAT(query[j]), weighted ? SPLAT(weights[j]) : ZERO, \
                          weighted, l1)

/* The values of an even axis and of the next, from a column of the given form. */
INLINE void NAMED(load_pair)(const float *column, int count, int lower, int form, VEC *even,
                             VEC *odd)
{
    const WORDS upper = (WORDS)AT(column);
    if (form == COLUMNS) {
        *even = AT(column);
        *odd = AT(column + count);
    } else if (form == UPPER_HALVES) {
        *even = (VEC)upper; /* the other axis stays in as its lowest bits, within the error */
        *odd = (VEC)(upper << 16);
    } else {
        const WORDS rest = (WORDS)AT(column + lower);
        *even = (VEC)((upper & 0xffff0000) | rest >> 16);
        *odd = (VEC)(upper << 16 | (rest & 0xffff));
    }
}

/* One or two vectors of points, given up as soon as every partial sum is past the limit. */
INLINE int NAMED(point_block)(const float *column, int count, int left, int dim,
                              const float *query, const float *weights, float limit, float *out,
                              const char *ahead, int two, int form, int weighted, int l1)
{
    const unsigned live = left >= 2 * LANES ? ~0u : (1u << left) - 1;
    const int rough = form == UPPER_HALVES, lower = (dim + 1) / 2 * count;
    const VEC bound = SPLAT(limit);
    VEC first = ZERO, first_odd = ZERO, second = ZERO, second_odd = ZERO, a, b;
    unsigned near;
    ptrdiff_t j = 0;
    /* The next page may hold out for longer than this one, so its prefetch has a head start. */
    for (int line = 0; rough && line < 4 << two; line++, ahead += 64)
        __builtin_prefetch(ahead, 0, 2);
    do {
        const ptrdiff_t stop = j + 8 < dim ? j + 8 : dim;
        for (; j + 1 < stop; j += 2, column += form == COLUMNS ? 2 * count : count) {
            NAMED(load_pair)(column, count, lower, form, &a, &b);
            ADD_COLUMN(first, a, j);
            ADD_COLUMN(first_odd, b, j + 1);
            if (two) {
                NAMED(load_pair)(column + LANES, count, lower, form, &a, &b);
                ADD_COLUMN(second, a, j);
                ADD_COLUMN(second_odd, b, j + 1);
            }
            for (int line = 0; line < (LANES << two) >> (3 + rough); line++, ahead += 64)
                __builtin_prefetch(ahead, 0, 2);
        }
        if (j < stop) {
            ADD_COLUMN(first, AT(column), j);
            if (two)
                ADD_COLUMN(second, AT(column + LANES), j);
            j++;
        }
        a = first + first_odd;
        b = second + second_odd;
        near = ((unsigned)AT_MOST(a, bound) | (two ? (unsigned)AT_MOST(b, bound) << LANES : 0));
        near &= live;
    } while (near && j < dim);
    if (!rough)
        AT(out) = a;
    if (!rough && two)
        AT(out + LANES) = b;
    return near != 0;
}

INLINE int NAMED(point_blocks)(const void *values, int count, int dim, const float *query,
                               const float *weights, float limit, float *out, const char *ahead,
                               int form, int weighted, int l1)
{
    const int rough = form == UPPER_HALVES;
    int near = 0, i = 0;
#define POINT_BLOCK(two) \
    NAMED(point_block)((const float *)values + i, count, count - i, dim, query, weights, limit, \
                       rough ? out : out + i, ahead + (4 >> rough) * i * dim, two, form, \
                       weighted, l1)
    for (; count - i > LANES && !(rough && near); i += 2 * LANES)
        near |= POINT_BLOCK(1);
    if (i < count && !(rough && near))
        near |= POINT_BLOCK(0);
    return near;
}

static TARGET int NAMED(leaf_distances)(const uint32_t *words, int count, int dim,
                                        const float *query, const float *weights, int l1,
                                        float limit, float *out, const char *ahead)
{
    return BY_METRIC(NAMED(point_blocks), words, count, dim, query, weights, limit, out, ahead,
                     BOTH_HALVES);
}

static TARGET int NAMED(any_roughly_within)(const uint32_t *words, int count, int dim,
                                            const float *query, const float *weights, int l1,
                                            float limit, const char *ahead)
{
    return BY_METRIC(NAMED(point_blocks), words, count, dim, query, weights, limit, 0, ahead,
                     UPPER_HALVES);
}

static TARGET void NAMED(column_distances)(const float *columns, int count, int dim,
                                           const float *query, const float *weights, int l1,
                                           float *out, const char *ahead)
{
    BY_METRIC(NAMED(point_blocks), columns, count, dim, query, weights, INFINITY, out, ahead,
              COLUMNS);
}

static TARGET void NAMED(leaf_columns)(const uint32_t *words, int count, int dim, float *out)
{
    const int lower = (dim + 1) / 2 * count;
    for (int j = 0; j + 1 < dim; j += 2, words += count, out += 2 * count) {
        for (int axis = 0; axis < 2; axis++)
            for (int i = 0; i < count; i += LANES) {
                VEC pair[2];
                NAMED(load_pair)((const float *)words + i, count, lower, BOTH_HALVES, pair,
                                 pair + 1);
                AT(out + axis * count + i) = pair[axis];
            }
    }
    for (int i = 0; dim % 2 && i < count; i += LANES)
        AT(out + i) = AT(words + i);
}

#define GRID(j, side) \
    FMA(__builtin_convertvector((INTS)WIDEN(codes + (2 * (j) + (side)) * count + i), VEC), \
        SPLAT(step[j]), SPLAT(origin[j]))

INLINE int NAMED(grid_blocks)(const uint16_t *codes, const float *origin, const float *step,
                              int count, int dim, const float *query, const float *weights,
                              float *out, const char *ahead, int weighted, int l1)
{
    const char *const end = ahead + 4096 - 64;
    for (int i = 0; i < count; i += LANES) {
        VEC sum = ZERO;
        for (int j = 0; j < dim; j++) {
            VEC low = GRID(j, 0), high = GRID(j, 1), raised = MAX(low, SPLAT(query[j]));
            ADD_COLUMN(sum, MIN(raised, high), j);
            __builtin_prefetch(ahead, 0, 2);
            ahead += ahead < end ? 64 : 0;
        }
        AT(out + i) = sum;
    }
    return 0;
}

static TARGET void NAMED(grid_distances)(const uint16_t *codes, const float *origin,
                                         const float *step, int count, int dim,
                                         const float *query, const float *weights, int l1,
                                         float *out, const char *ahead)
{
    BY_METRIC(NAMED(grid_blocks), codes, origin, step, count, dim, query, weights, out, ahead);
}

static TARGET void NAMED(grid_boxes)(const uint16_t *codes, const float *origin,
                                     const float *step, int count, int dim, float *low,
                                     float *high)
{
    for (int j = 0; j < dim; j++)
        for (int i = 0; i < count; i += LANES) {
            AT(low + j * count + i) = GRID(j, 0);
            AT(high + j * count + i) = GRID(j, 1);
        }
}

static TARGET void NAMED(box_reach)(const float *low, const float *high, int count, int dim,
                                    const float *center, float *near, float *far)
{
    for (int i = 0; i < count; i += LANES) {
        VEC least = ZERO, most = ZERO;
        for (int j = 0; j < dim; j++) {
            VEC before = AT(low + j * count + i) - SPLAT(center[j]);
            VEC after = SPLAT(center[j]) - AT(high + j * count + i);
            VEC side = MAX(before, after), gap = MAX(side, ZERO), span = MIN(before, after);
            least = FMA(gap, gap, least);
            most = FMA(span, span, most);
        }
        AT(near + i) = least;
        AT(far + i) = most;
    }
}

static TARGET void NAMED(box_projection)(const float *low, const float *high, int count, int dim,
                                         const float *origin, const float *normal, float *out)
{
    const float *sides[2] = {low, high};
#define ADD_CORNER(sum, j) \
    sum = FMA(AT(sides[normal[j] < 0] + (j) * count + i) - SPLAT(origin[j]), SPLAT(normal[j]), sum)
    for (int i = 0; i < count; i += LANES) {
        VEC even = ZERO, odd = ZERO;
        int j = 0;
        for (; j + 1 < dim; j += 2) {
            ADD_CORNER(even, j);
            ADD_CORNER(odd, j + 1);
        }
        if (j < dim)
            ADD_CORNER(even, j);
        AT(out + i) = even + odd;
    }
}

static TARGET void NAMED(box_overhang)(const float *low, const float *high, int count, int dim,
                                       const float *bound_low, const float *bound_high,
                                       float *gap, float *excess)
{
    for (int i = 0; i < count; i += LANES) {
        VEC apart = ZERO, beyond = ZERO;
        for (int j = 0; j < dim; j++) {
            VEC from = AT(low + j * count + i), to = AT(high + j * count + i);
            VEC floor = SPLAT(bound_low[j]), ceiling = SPLAT(bound_high[j]);
            VEC miss = MAX(floor - to, from - ceiling), over = MAX(floor - from, to - ceiling);
            apart = MAX(apart, miss);
            beyond = MAX(beyond, over);
        }
        AT(gap + i) = apart;
        AT(excess + i) = beyond;
    }
}

static TARGET int NAMED(between)(const float *values, int count, float above, float up_to,
                                 uint16_t *places)
{
    int found = 0;
    for (int i = 0; i < count; i += LANES) {
        const VEC some = AT(values + i), floor = SPLAT(above), ceiling = SPLAT(up_to);
        unsigned lanes = (unsigned)AT_MOST(some, ceiling) & ~(unsigned)AT_MOST(some, floor);
        for (lanes &= count - i < LANES ? (1u << (count - i)) - 1 : ~0u; lanes; lanes &= lanes - 1)
            places[found++] = i + __builtin_ctz(lanes);
    }
    return found;
}

/* The k-th least of the minima of 32 groups, which are few enough to stay in registers. */
static TARGET float NAMED(roughly_kth_least)(const float *values, int count, size_t k)
{
    enum { GROUPS = 32, PARTS = GROUPS / LANES };
    static const float padding[2 * LANES] = {[0 ... LANES - 1] = -INFINITY,
                                             [LANES ... 2 * LANES - 1] = INFINITY};
    union { VEC parts[PARTS]; float each[GROUPS]; } least;
    VEC answer = SPLAT(INFINITY);
    if (2 * k > GROUPS || (size_t)count <= k)
        return INFINITY;
    for (int part = 0; part < PARTS; part++) {
        VEC so_far = SPLAT(INFINITY);
        int i = part * LANES;
        for (; i + LANES <= count; i += GROUPS)
            so_far = MIN(AT(values + i), so_far);
        if (i < count) {
            const VEC last = MAX(AT(values + i), AT(padding + LANES - (count - i)));
            so_far = MIN(last, so_far);
        }
        least.parts[part] = so_far;
    }
    for (int part = 0; part < PARTS; part++) {
        const VEC own = least.parts[part];
        INTS below = {0};
        for (int group = 0; k > 1 && group < GROUPS; group++)
            below -= SPLAT(least.each[group]) <= own;
        const INTS enough = below >= (k > 1 ? (int)k : 0);
        answer = MIN((VEC)(((INTS)own & enough) | ((INTS)answer & ~enough)), answer);
    }
    float result = answer[0];
    for (int lane = 1; lane < LANES; lane++)
        result = answer[lane] < result ? answer[lane] : result;
    return result;
}
