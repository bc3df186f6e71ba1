/* The kernels on whole vectors. Part of kernels_body.h. */

INLINE float NAMED(row_sum)(const float *a, const uint16_t *upper, const float *b,
                            const float *weights, int dim, const uint16_t *ahead, int rough,
                            int weighted, int l1)
{
#define OFFSET(j) ((rough ? (VEC)(WIDEN(upper + (j)) << 16) : (VEC)(WORDS)AT(a + (j))) - AT(b + (j)))
#define ADD_ROW(sum, offset, j) \
    sum = NAMED(add_term)(sum, offset, AT((weighted ? weights : b) + (j)), weighted, l1)
    static const int32_t fresh[32] = {[16 ... 31] = -1};
    VEC sums[4] = {ZERO, ZERO, ZERO, ZERO};
    int j = 0;
    if (dim < LANES) {
        for (; j < dim; j++) {
            union { uint32_t bits; float value; } half = {rough ? (uint32_t)upper[j] << 16 : 0};
            float offset = (rough ? half.value : a[j]) - b[j];
            sums[0][0] += (l1 ? fabsf(offset) : offset * offset) * (weighted ? weights[j] : 1);
        }
        return sums[0][0];
    }
    /* Four sums, since each addition takes that many cycles. */
    for (; j + 4 * LANES <= dim; j += 4 * LANES) {
        for (int part = 0; part < 4; part++)
            ADD_ROW(sums[part], OFFSET(j + part * LANES), j + part * LANES);
        for (int half = 0; rough && half < 4 * LANES; half += 32)
            __builtin_prefetch(ahead + j + half, 0, 2);
    }
    VEC even = sums[0] + sums[1], odd = sums[2] + sums[3];
    for (; j + LANES <= dim; j += LANES) {
        ADD_ROW(even, OFFSET(j), j);
        if (rough)
            __builtin_prefetch(ahead + j, 0, 2);
    }
    if (j < dim) {
        /* The last vector overlaps the one before; lanes already counted are masked off. */
        INTS mask = (INTS)AT(fresh + 16 - LANES + dim - j);
        ADD_ROW(odd, (VEC)((INTS)OFFSET(dim - LANES) & mask), dim - LANES);
    }
    return NAMED(total)(even + odd);
}

static TARGET float NAMED(row_distance)(const float *a, const float *b, const float *weights,
                                        int dim, int l1)
{
    return BY_METRIC(NAMED(row_sum), a, 0, b, weights, dim, 0, 0);
}

static TARGET float NAMED(rough_row_distance)(const uint16_t *upper, const float *b,
                                              const float *weights, int dim, int l1,
                                              const uint16_t *ahead)
{
    return BY_METRIC(NAMED(row_sum), 0, upper, b, weights, dim, ahead, 1);
}

static TARGET void NAMED(join_halves)(const uint16_t *upper, const uint16_t *lower, int count,
                                      float *out)
{
    for (int j = 0; j < count; j++) {
        const uint32_t bits = (uint32_t)upper[j] << 16 | lower[j];
        memcpy(out + j, &bits, sizeof bits);
    }
}

/* Exact sums run in eight lanes, as NumPy's do, held as two vectors of four. */
#define DOUBLES NAMED(doubles)
typedef double DOUBLES __attribute__((vector_size(32)));
#define FOUR(p) ((DOUBLES){(p)[0], (p)[1], (p)[2], (p)[3]})

/* Of at most 128 terms: products, or else squared or absolute differences. */
INLINE double NAMED(exact_block)(const float *a, const float *b, const double *weights, int dim,
                                 int product, int weighted, int l1)
{
    typedef int64_t longs __attribute__((vector_size(32)));
    DOUBLES part[2] = {0};
    int j = 0;
    for (; j + 8 <= dim; j += 8)
        for (int half = 0; half < 2; half++) {
            const DOUBLES x = FOUR(a + j + 4 * half), y = FOUR(b + j + 4 * half), gap = x - y;
            DOUBLES term = product ? x * y : gap * gap;
            if (l1)
                term = (DOUBLES)((longs)gap & INT64_MAX);
            if (weighted)
                term *= FOUR(weights + j + 4 * half);
            part[half] += term;
        }
    double total = ((part[0][0] + part[0][1]) + (part[0][2] + part[0][3])) +
                   ((part[1][0] + part[1][1]) + (part[1][2] + part[1][3]));
    for (; j < dim; j++) {
        const double x = a[j], y = b[j], gap = x - y;
        total += (product ? x * y : l1 ? fabs(gap) : gap * gap) * (weighted ? weights[j] : 1);
    }
    return total;
}

static TARGET double NAMED(exact_distance)(const float *a, const float *b, const double *weights,
                                           int dim, int l1)
{
    if (dim <= 128)
        return BY_METRIC(NAMED(exact_block), a, b, weights, dim, 0);
    const int half = dim / 2 - dim / 2 % 8;
    return NAMED(exact_distance)(a, b, weights, half, l1) +
           NAMED(exact_distance)(a + half, b + half, weights ? weights + half : 0, dim - half, l1);
}

static TARGET double NAMED(dot)(const double *a, const double *b, int dim)
{
    DOUBLES low = {0}, high = {0};
    int j = 0;
    for (; j + 8 <= dim; j += 8) {
        low += FOUR(a + j) * FOUR(b + j);
        high += FOUR(a + j + 4) * FOUR(b + j + 4);
    }
    low += high;
    double total = (low[0] + low[2]) + (low[1] + low[3]);
    for (; j < dim; j++)
        total += a[j] * b[j];
    return total;
}
