/* The kernels of cosine and dot, which are made of products. Part of kernels_body.h. */

INLINE VEC NAMED(root)(VEC squared)
{
    for (int lane = 0; lane < LANES; lane++)
        squared[lane] = sqrtf(squared[lane]);
    return squared;
}

/* 1 - cosine, where a cosine that is above 1, or NaN, has shown nothing. */
INLINE VEC NAMED(from_cosine)(VEC cosine)
{
    return (VEC)((INTS)(SPLAT(1.0f) - cosine) & (cosine < SPLAT(1.0f)));
}

static TARGET void NAMED(leaf_products)(const uint32_t *words, int count, int dim,
                                        const Direction *direction, float *out, const char *ahead)
{
    const char *const end = ahead + 4096 - 64;
    const float *const toward = direction->toward;
    for (int i = 0; i < count; i += LANES) {
        const float *column = (const float *)words + i;
        VEC along = ZERO, along_odd = ZERO, squared = ZERO, squared_odd = ZERO, even, odd;
        for (int j = 0; j + 1 < dim; j += 2, column += count) {
            NAMED(load_pair)(column, count, (dim + 1) / 2 * count, BOTH_HALVES, &even, &odd);
            along = FMA(even, SPLAT(toward[j]), along);
            along_odd = FMA(odd, SPLAT(toward[j + 1]), along_odd);
            squared = FMA(even, even, squared);
            squared_odd = FMA(odd, odd, squared_odd);
            for (int line = 0; line < (LANES + 7) / 8; line++, ahead += ahead < end ? 64 : 0)
                __builtin_prefetch(ahead, 0, 2);
        }
        if (dim % 2) {
            along = FMA(AT(column), SPLAT(toward[dim - 1]), along);
            squared = FMA(AT(column), AT(column), squared);
        }
        const VEC length = NAMED(root)(squared + squared_odd);
        const VEC most = along + along_odd + 2 * (direction->error * length + direction->blur);
        AT(out + i) = direction->cosine ? NAMED(from_cosine)(most / length) : -most;
    }
}

/* The factor that brings each box nearest to the direction's tip: Newton's method on a convex sum
 * of squares, which stops changing within a few steps. */
INLINE VEC NAMED(nearest_scale)(const float *low, const float *high, int count, int dim,
                                const float *toward, VEC scale)
{
    for (int step = 0; step < 3; step++) {
        VEC along = ZERO, squared = ZERO;
        for (int j = 0; j < dim; j++) {
            const VEC from = AT(low + j * count), to = AT(high + j * count), tip = SPLAT(toward[j]);
            const VEC side =
                (VEC)(((INTS)from & (tip < scale * from)) | ((INTS)to & (tip > scale * to)));
            along = FMA(side, tip, along);
            squared = FMA(side, side, squared);
        }
        const INTS apart = squared > ZERO;
        const VEC better = along / squared;
        scale = (VEC)(((INTS)MAX(better, ZERO) & apart) | ((INTS)scale & ~apart));
    }
    return scale;
}

/* Split the direction u into any p and w = u - p. Then u.x <= |p| |x| + max w.x over the box, which
 * for cosine is tight when p is the point of the box's cone nearest to u. For dot, p is zero. */
static TARGET void NAMED(box_products)(const float *low, const float *high, int count, int dim,
                                       const Direction *direction, float *out)
{
    const float *const toward = direction->toward;
    for (int i = 0; i < count; i += LANES, low += LANES, high += LANES) {
        VEC squared_near = ZERO, squared_far = ZERO, squared_p = ZERO, most = ZERO, scale = ZERO;
        for (int j = 0; j < dim; j++) {
            const VEC from = AT(low + j * count), back = -AT(high + j * count);
            const VEC side = MAX(from, back), gap = MAX(side, ZERO), span = MIN(from, back);
            squared_near = FMA(gap, gap, squared_near);
            squared_far = FMA(span, span, squared_far);
        }
        const VEC near = NAMED(root)(squared_near), far = NAMED(root)(squared_far);
        if (direction->cosine)
            scale = NAMED(nearest_scale)(low, high, count, dim, toward, 2 / (near + far));
        for (int j = 0; j < dim; j++) {
            const VEC from = AT(low + j * count), to = AT(high + j * count), tip = SPLAT(toward[j]);
            const VEC raised = MAX(scale * from, tip), p = MIN(raised, scale * to), w = tip - p;
            squared_p = FMA(p, p, squared_p);
            most += MAX(w * from, w * to);
        }
        /* Rounding is in proportion to |p| and |w|, and |w| <= |p| + 1. */
        const VEC p = NAMED(root)(squared_p);
        const VEC slack = (4 + 4 * p) * (direction->error * far + direction->blur);
        const VEC share = MAX(most / near, most / far);
        AT(out + i) =
            direction->cosine ? NAMED(from_cosine)(p + share + slack / near) : -(most + slack);
    }
}

INLINE void NAMED(row_sums)(const float *row, const uint16_t *upper, const float *toward, int dim,
                            const uint16_t *ahead, float *sums, int rough)
{
#define ADD_SUMS(part, j) \
    value = rough ? (VEC)(WIDEN(upper + (j)) << 16) : (VEC)(WORDS)AT(row + (j)); \
    along[part] = FMA(value, AT(toward + (j)), along[part]); \
    squared[part] = FMA(value, value, squared[part])
    VEC along[2] = {ZERO, ZERO}, squared[2] = {ZERO, ZERO}, value;
    int j = 0;
    for (; j + 2 * LANES <= dim; j += 2 * LANES) {
        ADD_SUMS(0, j);
        ADD_SUMS(1, j + LANES);
        if (rough)
            __builtin_prefetch(ahead + j, 0, 2);
    }
    float all_along = NAMED(total)(along[0] + along[1]);
    float all_squared = NAMED(total)(squared[0] + squared[1]);
    for (; j < dim; j++) {
        union { uint32_t bits; float value; } half = {rough ? (uint32_t)upper[j] << 16 : 0};
        const float last = rough ? half.value : row[j];
        all_along += last * toward[j];
        all_squared += last * last;
    }
    sums[0] += all_along;
    sums[1] += all_squared;
}

static TARGET void NAMED(row_products)(const float *row, const uint16_t *upper,
                                       const float *toward, int dim, const uint16_t *ahead,
                                       float *sums)
{
    if (row)
        NAMED(row_sums)(row, 0, toward, dim, 0, sums, 0);
    else
        NAMED(row_sums)(0, upper, toward, dim, ahead, sums, 1);
}

static TARGET double NAMED(exact_product)(const float *a, const float *b, int dim)
{
    if (dim > 128) {
        const int half = dim / 2 - dim / 2 % 8;
        return NAMED(exact_product)(a, b, half) +
               NAMED(exact_product)(a + half, b + half, dim - half);
    }
    return NAMED(exact_block)(a, b, 0, dim, 1, 0, 0);
}
