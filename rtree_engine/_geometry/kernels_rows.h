/* The kernels on whole vectors. Part of kernels_body.h. */

INLINE float NAMED(row_sum)(const float *a, const uint16_t *upper, const float *b,
                            const float *weights, int dim, const uint16_t *ahead, int rough,
                            int weighted, int l1)
{
#define OFFSET(j) ((rough ? (VEC)(WIDEN(upper + (j)) << 16) : (VEC)(WORDS)AT(a + (j))) - AT(b + (j)))
#define ADD_ROW(sum, offset, j) \
    sum = NAMED(add_term)(sum, offset, AT((weighted ? weights : b) + (j)), weighted, l1)
    static const int32_t fresh[32] = {[16 ... 31] = -1};
    VEC even = ZERO, odd = ZERO;
    int j = 0;
    if (dim < LANES) {
        for (; j < dim; j++) {
            union { uint32_t bits; float value; } half = {rough ? (uint32_t)upper[j] << 16 : 0};
            float offset = (rough ? half.value : a[j]) - b[j];
            even[0] += (l1 ? fabsf(offset) : offset * offset) * (weighted ? weights[j] : 1);
        }
        return even[0];
    }
    for (; j + 2 * LANES <= dim; j += 2 * LANES) {
        ADD_ROW(even, OFFSET(j), j);
        ADD_ROW(odd, OFFSET(j + LANES), j + LANES);
        if (rough)
            __builtin_prefetch(ahead + j, 0, 2);
    }
    if (j + LANES <= dim) {
        ADD_ROW(even, OFFSET(j), j);
        j += LANES;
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

/* Of at most 128 terms, in NumPy's order. */
INLINE double NAMED(pairwise_sum)(const double *terms, int dim)
{
    double part[8] = {0};
    int j = 0;
    for (; j + 8 <= dim; j += 8)
        for (int lane = 0; lane < 8; lane++)
            part[lane] += terms[j + lane];
    double total = ((part[0] + part[1]) + (part[2] + part[3])) +
                   ((part[4] + part[5]) + (part[6] + part[7]));
    for (; j < dim; j++)
        total += terms[j];
    return total;
}

INLINE double NAMED(exact_block)(const float *a, const float *b, const double *weights, int dim,
                                 int weighted, int l1)
{
    double terms[128];
    for (int j = 0; j < dim; j++) {
        double difference = (double)a[j] - (double)b[j];
        terms[j] = (l1 ? fabs(difference) : difference * difference) * (weighted ? weights[j] : 1);
    }
    return NAMED(pairwise_sum)(terms, dim);
}

static TARGET double NAMED(exact_distance)(const float *a, const float *b, const double *weights,
                                           int dim, int l1)
{
    if (dim <= 128)
        return BY_METRIC(NAMED(exact_block), a, b, weights, dim);
    const int half = dim / 2 - dim / 2 % 8;
    return NAMED(exact_distance)(a, b, weights, half, l1) +
           NAMED(exact_distance)(a + half, b + half, weights ? weights + half : 0, dim - half, l1);
}

static TARGET double NAMED(dot)(const double *a, const double *b, int dim)
{
    double part[8] = {0};
    int j = 0;
    for (; j + 8 <= dim; j += 8)
        for (int lane = 0; lane < 8; lane++)
            part[lane] += a[j + lane] * b[j + lane];
    double total = ((part[0] + part[4]) + (part[2] + part[6])) +
                   ((part[1] + part[5]) + (part[3] + part[7]));
    for (; j < dim; j++)
        total += a[j] * b[j];
    return total;
}
