/* The kernels on the codes of wide vectors. Part of kernels_body.h. */

/* Walsh-Hadamard, unscaled, of a power of two that is at least 8. */
INLINE void NAMED(hadamard)(float *values, int count)
{
    typedef float eight __attribute__((vector_size(32), aligned(4), may_alias));
#define SWAPPED(x, bit) \
    ((eight){x[0 ^ bit], x[1 ^ bit], x[2 ^ bit], x[3 ^ bit], x[4 ^ bit], x[5 ^ bit], x[6 ^ bit], \
     x[7 ^ bit]})
    for (float *place = values; place < values + count; place += 8) {
        eight x = *(eight *)place;
        x = SWAPPED(x, 1) + x * (eight){1, -1, 1, -1, 1, -1, 1, -1};
        x = SWAPPED(x, 2) + x * (eight){1, 1, -1, -1, 1, 1, -1, -1};
        *(eight *)place = SWAPPED(x, 4) + x * (eight){1, 1, 1, 1, -1, -1, -1, -1};
    }
    /* Two stages in one pass over the values, and then the last if their number is odd. */
    eight *const all = (eight *)values;
    int span = 1;
    for (; 32 * span <= count; span *= 4)
        for (eight *run = all; run < all + count / 8; run += 4 * span)
            for (eight *x = run; x < run + span; x++) {
                const eight a = x[0] + x[span], b = x[0] - x[span];
                const eight c = x[2 * span] + x[3 * span], d = x[2 * span] - x[3 * span];
                x[0] = a + c, x[span] = b + d, x[2 * span] = a - c, x[3 * span] = b - d;
            }
    for (eight *x = all; 8 * span < count && x < all + span; x++) {
        const eight near = x[0], far = x[span];
        x[0] = near + far, x[span] = near - far;
    }
}

/* The fixed rotation of docs/reference/file-format.md, which spreads any vector evenly. */
INLINE void NAMED(rotate)(float *values, int count)
{
    const int span = 1 << (31 - __builtin_clz(count)), half = count / 2;
    const float shrink = 1 / sqrtf(span);
    for (uint32_t pass = 0; pass < 4; pass++) {
        float *part = values + (pass % 2 ? count - span : 0);
        for (int j = 0; j < span; j++) {
            uint32_t hash = (pass << 16 | j) * 0x9E3779B1u;
            hash = (hash ^ hash >> 15) * 0x85EBCA6Bu;
            part[j] *= hash >> 31 ? -shrink : shrink;
        }
        NAMED(hadamard)(part, span);
        for (int j = 0; pass == 1 && j < half; j++) {
            const float near = values[j], far = values[j + half];
            values[j] = (near + far) * (float)M_SQRT1_2;
            values[j + half] = (near - far) * (float)M_SQRT1_2;
        }
    }
}

/* The distance between two unit vectors, raised to cover the float32 rounding in making them. */
INLINE float NAMED(safe_gap)(const float *a, const float *b, int count)
{
    return sqrtf(NAMED(row_distance)(a, b, 0, count, 0)) * 1.002f + 2e-5f;
}

static TARGET float NAMED(encode_direction)(float *unit, int count, uint8_t *restrict levels,
                                            float *scale)
{
    /* Rotated coordinates are nearly normal, and this step is the best for 16 levels of those. */
    const float per_step = sqrtf(count) / 0.3352f;
    float *rounded = unit + count;
    int32_t squares = 0;
    NAMED(rotate)(unit, count);
    for (int j = 0; j < count; j++) {
        int32_t level = (int32_t)(unit[j] * per_step + 1024) - 1016;
        level = level < 0 ? 0 : level > 15 ? 15 : level;
        levels[j] = level;
        squares += (2 * level - 15) * (2 * level - 15);
    }
    const float step = *scale = 2 / sqrtf(squares);
    for (int j = 0; j < count; j++)
        rounded[j] = (levels[j] - 7.5f) * step;
    return NAMED(safe_gap)(unit, rounded, count);
}

static TARGET void NAMED(encode_query)(float *unit, int count, int8_t *restrict levels,
                                        CodeQuery *coded)
{
    float *rounded = unit + count;
    union { int32_t bits; float value; } peak = {0};
    int32_t sum = 0;
    NAMED(rotate)(unit, count);
    for (int j = 0; j < count; j++) {
        int32_t bits;
        memcpy(&bits, unit + j, sizeof bits);
        peak.bits = (bits & INT32_MAX) > peak.bits ? bits & INT32_MAX : peak.bits;
    }
    const float step = peak.value / 127, per_step = step > 0 ? 1 / step : 0;
    for (int j = 0; j < count; j++) {
        const int32_t level = (int32_t)(unit[j] * per_step + 128.5f) - 128;
        levels[j] = level;
        rounded[j] = level * step;
        sum += level;
    }
    coded->step = step;
    coded->offset = 7.5f * sum;
    coded->error = NAMED(safe_gap)(unit, rounded, count) + 2e-5f;
    coded->doubt = 3 / sqrtf(count);
}

#include "kernels_code_dots.h"

/* The cosine between the query's code and each item's. */
#define CODE_COSINE(i) \
    ((__builtin_convertvector((INTS)AT(dots + (i)), VEC) - coded->offset) * coded->step * \
     AT(corrections->scales + (i)))

/* The greatest cosine with a direction that lies within `error` of one at `cosine`. */
INLINE VEC NAMED(turned)(VEC cosine, VEC error)
{
    const VEC kept = 1 - error * error * 0.5f, floor = SPLAT(-0.9f), ceiling = MIN(cosine, kept);
    cosine = MAX(ceiling, floor);
    return cosine * kept + error * SQRT(1 - cosine * cosine) + 1e-5f;
}

/* An item's score is (base - weight * cosine) * scale, to within `slack`. */
typedef struct { VEC base, slack, weight, scale; } NAMED(Terms);

INLINE NAMED(Terms) NAMED(score_terms)(const Corrections *corrections, int i,
                                       const CodeQuery *coded, int score)
{
    const VEC radius = AT(corrections->radii + i), one = SPLAT(1.0f);
    const VEC rounding = SPLAT(2e-6f), underflow = SPLAT(1e-36f);
    if (score == SQUARED_DISTANCE) {
        const VEC base = FMA(radius, radius, SPLAT(coded->size * coded->size));
        return (NAMED(Terms)){base, FMA(base, rounding,
                                        underflow), radius * (2 * coded->size), one};
    }
    const VEC length = AT(corrections->lengths + i);
    return (NAMED(Terms)){AT(corrections->alongs + i) * -coded->along,
                          FMA(length + radius, rounding, underflow), radius * coded->size,
                          score == MINUS_COSINE ? one / length : one};
}

#define LEAST_SCORE(terms, cosine) \
    ((VEC)FMA(-(terms).weight, cosine, (terms).base - (terms).slack) * (terms).scale)

/* The lanes that pass when the errors are simply added up, which rules out most and needs no root.
 * */
INLINE int NAMED(may_be_within)(const int32_t *dots, const Corrections *corrections, int i,
                                const CodeQuery *coded,
                                float threshold, int score)
{
    if (score != SQUARED_DISTANCE) {
        const NAMED(Terms) terms = NAMED(score_terms)(corrections, i, coded, score);
        const VEC most = CODE_COSINE(i) + (AT(corrections->errors + i) + coded->error);
        return AT_MOST(LEAST_SCORE(terms, most), SPLAT(threshold));
    }
    /* The same as radius * (radius - 2 size cosine) against threshold - size^2, with all that
     * depends on the query alone moved out of the loop. Every item of every scan passes through
     * here. */
    const float twice = 2 * coded->size, kept = 1 - 4e-6f;
    const VEC radius = AT(corrections->radii + i);
    const VEC level = __builtin_convertvector((INTS)AT(dots + i), VEC) - coded->offset;
    const VEC most = FMA(level * coded->step, AT(corrections->scales + i),
                         AT(corrections->errors + i));
    const VEC rest = FMA(most, SPLAT(-twice),
                         FMA(radius, SPLAT(kept), SPLAT(-twice * coded->error)));
    return AT_MOST(radius * rest, SPLAT(threshold + 1e-36f - kept * coded->size * coded->size));
}

INLINE int NAMED(candidates)(const int32_t *dots, const Corrections *corrections,
                             const CodeQuery *query,
                            float threshold, CodeBounds *out, int score)
{
    const CodeQuery own = *query, *coded = &own;
    uint64_t vectors = 0;
#pragma GCC unroll 9
    for (int i = GROUP_SLOTS - LANES; i >= 0; i -= LANES)
        vectors += vectors + (NAMED(may_be_within)(dots, corrections, i, coded, threshold,
                                                   score) != 0);
    if (!vectors)
        return 0;
    for (int i = 0; i < GROUP_SLOTS; i += LANES)
        AT(out->bounds + i) = AT(out->guesses + i) = SPLAT(NAN);
    for (; vectors; vectors &= vectors - 1) {
        const int i = LANES * __builtin_ctzll(vectors);
        const NAMED(Terms) terms = NAMED(score_terms)(corrections, i, coded, score);
        const VEC cosine = CODE_COSINE(i), error = AT(corrections->errors + i);
        AT(out->bounds + i) = LEAST_SCORE(terms, NAMED(turned)(cosine + coded->error, error));
        AT(out->guesses + i) =
            (terms.base + terms.slack - terms.weight * (cosine - error * coded->doubt)) * terms.scale;
    }
    return 1;
}

/* By masks, and four places at a time. A wrong guess at a branch costs more than all of this, and
 * so does a store whose address waits for a comparison, where the processor may not pass it. */
static TARGET int NAMED(places_up_to)(const float *values, float limit, uint8_t *places)
{
    enum { THIRD = GROUP_SLOTS / 3 };
    uint64_t masks[3] = {0};
    int count = 0;
#pragma GCC unroll 36
    for (int i = 0; i < GROUP_SLOTS; i += LANES) {
        const VEC some = AT(values + i), most = SPLAT(limit);
        masks[i / THIRD] |= (uint64_t)(unsigned)AT_MOST(some, most) << i % THIRD;
    }
    if (!(masks[0] | masks[1] | masks[2]))
        return 0;
    for (int third = 0; third < 3; third++) {
        uint64_t bits = masks[third];
        uint8_t *next = places + count;
        count += __builtin_popcountll(bits);
        do
            for (int step = 0; step < 4; step++, bits &= bits - 1)
                *next++ = THIRD * third + __builtin_ctzll(bits | 1ULL << 63);
        while (bits);
    }
    return count;
}

static TARGET int NAMED(code_bounds)(const int32_t *dots, const Corrections *corrections,
                                        const CodeQuery *coded, float threshold, CodeBounds *out)
{
    if (coded->score == SQUARED_DISTANCE)
        return NAMED(candidates)(dots, corrections, coded, threshold, out, SQUARED_DISTANCE);
    if (coded->score == MINUS_COSINE)
        return NAMED(candidates)(dots, corrections, coded, threshold, out, MINUS_COSINE);
    return NAMED(candidates)(dots, corrections, coded, threshold, out, MINUS_PRODUCT);
}

static TARGET void NAMED(code_cosines)(const int32_t *dots, const Corrections *corrections,
                                       const CodeQuery *coded, int first, float *least, float *most)
{
    for (int i = 0; i < BLOCK_LANES; i += LANES) {
        const VEC cosine = CODE_COSINE(first + i), error = AT(corrections->errors + first + i);
        AT(least + i) = -NAMED(turned)(coded->error - cosine, error);
        AT(most + i) = NAMED(turned)(coded->error + cosine, error);
    }
}

static TARGET void NAMED(code_estimates)(const int32_t *dots, const Corrections *corrections,
                                         const CodeQuery *coded, float *squared)
{
    for (int i = 0; i < GROUP_SLOTS; i += LANES) {
        const VEC radius = AT(corrections->radii + i), error = AT(corrections->errors + i);
        /* A code leans away from its vector, which shrinks its cosines by this much on average. */
        const VEC cosine = CODE_COSINE(i) * (1 + error * error * 0.5f);
        const VEC value = radius * (radius - 2 * coded->size * cosine) + coded->size * coded->size;
        AT(squared + i) = MAX(value, ZERO);
    }
}
