/* The kernels that the bulk load and insertion use. Part of kernels_body.h. */

static TARGET void NAMED(sort)(const float *values, int count, int *order)
{
    /* Each value's rank is counted, on integers that order as the floats do. */
    int32_t keys[count + LANES], places[count + LANES];
    for (int i = 0; i < count + LANES; i++) {
        const float value = i < count ? values[i] + 0.0f : 0;
        memcpy(keys + i, &value, sizeof value);
        keys[i] ^= keys[i] >> 31 & INT32_MAX;
        places[i] = i;
    }
    for (int i = 0; i < count; i += LANES) {
        const INTS own = (INTS)AT(keys + i), place = (INTS)AT(places + i);
        INTS rank = {0};
        for (int j = 0; j < count; j++)
            rank -= (own > keys[j]) | ((own == keys[j]) & (place > j));
        for (int lane = 0; lane < LANES && i + lane < count; lane++)
            order[rank[lane]] = i + lane;
    }
}

static TARGET void NAMED(scatter)(const float *const *rows, int count, int dim, float *out)
{
    /* Offsets are taken from the first row, so that a far-off mean costs no precision. */
#define SCATTER(type, load, j) \
    type first = load(rows[0] + (j)), sum = first - first, squares = sum; \
    for (int i = 1; i < count; i++) { \
        type offset = load(rows[i] + (j)) - first; \
        sum += offset; \
        squares += offset * offset; \
    } \
    load(out + (j)) = squares - sum * (sum / (float)count)
    for (int j = 0; dim >= LANES && j < dim; j += LANES) {
        SCATTER(VEC, AT, j + LANES > dim ? dim - LANES : j);
    }
    for (int j = 0; dim < LANES && j < dim; j++) {
        SCATTER(float, *, j);
    }
}

static TARGET double NAMED(padded_volume)(const float *low_a, const float *high_a,
                                          const float *low_b, const float *high_b, int width,
                                          float scale, int shared)
{
    typedef float quad __attribute__((vector_size(16)));
    typedef double wide __attribute__((vector_size(32)));
    wide factors = {1, 1, 1, 1};
    for (int block = 0; block < width; block += 16) {
        union { VEC whole; quad quads[LANES / 4]; } sides = {SPLAT(1.0f)};
        for (int j = block; j < block + 16; j += LANES) {
            VEC la = AT(low_a + j), ha = AT(high_a + j), lb = AT(low_b + j), hb = AT(high_b + j);
            VEC extent = shared ? MIN(ha, hb) - MAX(la, lb) : MAX(ha, hb) - MIN(la, lb);
            VEC side = extent * SPLAT(scale) + 1.0f;
            sides.whole *= (VEC)MAX(side, ZERO);
        }
        quad four = sides.quads[0];
        for (int i = 1; i < LANES / 4; i++)
            four *= sides.quads[i];
        factors *= __builtin_convertvector(four, wide);
    }
    return (factors[0] * factors[2]) * (factors[1] * factors[3]);
}

static TARGET void NAMED(enlargements)(const float *lows, const float *highs, int count,
                                       int width, const float *low, const float *high, float pull,
                                       float *out)
{
    for (int i = 0; i < count; i++, lows += width, highs += width) {
        VEC growth = ZERO, apart = ZERO;
        for (int j = 0; j < width; j += LANES) {
            VEC la = AT(lows + j), ha = AT(highs + j), lb = AT(low + j), hb = AT(high + j);
            VEC before = ha - la, after = MAX(ha, hb) - MIN(la, lb), twice = (la - lb) + (ha - hb);
            growth = FMA(after - before, after + before, growth);
            apart = FMA(twice, twice, apart);
        }
        out[i] = NAMED(total)(growth + apart * SPLAT(pull / 4));
    }
}

static TARGET float NAMED(split_margins)(const float *lows, const float *highs, const int *order,
                                         int count, int least, int width)
{
    VEC sum = ZERO;
    for (int j = 0; j < width; j += LANES) {
        VEC low[2] = {SPLAT(INFINITY), SPLAT(INFINITY)}, high[2] = {-low[0], -low[0]};
        for (int size = 1; size <= count - least; size++)
            for (int end = 0; end < 2; end++) {
                const int row = order[end ? count - size : size - 1] * width + j;
                const VEC from = AT(lows + row), to = AT(highs + row);
                low[end] = MIN(low[end], from);
                high[end] = MAX(high[end], to);
                if (size >= least)
                    sum += high[end] - low[end];
            }
    }
    return NAMED(total)(sum);
}

static TARGET float NAMED(cover)(float *low, float *high, const float *other_low,
                                 const float *other_high, int width)
{
    VEC sum = ZERO;
    for (int j = 0; j < width; j += LANES) {
        VEC la = AT(low + j), ha = AT(high + j), lb = AT(other_low + j), hb = AT(other_high + j);
        VEC from = MIN(la, lb), to = MAX(ha, hb);
        AT(low + j) = from;
        AT(high + j) = to;
        sum += to - from;
    }
    return NAMED(total)(sum);
}
