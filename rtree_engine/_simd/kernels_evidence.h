/* The kernels of feedback.h that weigh an answer. Part of kernels_body.h. */

#define LOG2 NAMED(vlog2)
#define EXP2 NAMED(vexp2)
#define DISTANCES(j) AT(block->distances + (j) * block->stride + i)

/* Within 2e-4, continuous, and exact at powers of two. Zero gives -127. */
INLINE VEC LOG2(VEC x)
{
    VEC whole = __builtin_convertvector(((INTS)x >> 23) - 127, VEC);
    VEC t = (VEC)(((INTS)x & 0x007fffff) | 0x3f800000) - 1.0f;
    VEC bend = FMA(t, FMA(t, SPLAT(0.08031f), SPLAT(-0.23669f)), SPLAT(0.43807f));
    return FMA(t * (1.0f - t), bend, whole + t);
}

/* Within 2e-4, relatively, for an argument of at most 60. It is held above -60, clear of slow
 * subnormals. Scaled by 2^23 it is a float's exponent and fraction already, but for the bend. */
INLINE VEC NAMED(bounded_exp2)(VEC x, float scale)
{
    const VEC raised = FMA(x, SPLAT(scale * 0x1p23f), SPLAT(127 * 0x1p23f));
    const INTS bits = __builtin_convertvector(MAX(raised, SPLAT(67 * 0x1p23f)), INTS);
    const VEC t = __builtin_convertvector(bits & 0x007fffff, VEC);
    const VEC slope = FMA(t, FMA(t, SPLAT(0.07763f * 0x1p-69f), SPLAT(0.22694f * 0x1p-46f)),
                          SPLAT(0.69543f * 0x1p-23f));
    return (VEC)(bits & 0x7f800000) * FMA(t, slope, SPLAT(1.0f));
}

/* The same for any argument, which is held below 60, clear of overflow. */
INLINE VEC EXP2(VEC x)
{
    x = MAX(x, SPLAT(-60.0f));
    return NAMED(bounded_exp2)(MIN(x, SPLAT(60.0f)), 1);
}

/* Four rows against three points, which is what the registers hold. At an edge the last row or
 * point is repeated, so that a distance is the same to the bit wherever it falls. */
INLINE void NAMED(cross_tiles)(const float *const *rows, ptrdiff_t count, const float *points,
                               ptrdiff_t point_count, int dim, int width, const float *weights,
                               float *out, ptrdiff_t stride, int weighted, int l1)
{
    typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
    for (ptrdiff_t i = 0; i < count; i += 4)
        for (ptrdiff_t j = 0; j < point_count; j += 3) {
            const float *row[4], *point[3];
            ptrdiff_t place[3];
            VEC sums[3][4];
            for (int r = 0; r < 4; r++)
                row[r] = rows[i + r < count ? i + r : i];
            for (int p = 0; p < 3; p++) {
                place[p] = j + p < point_count ? j + p : j;
                point[p] = points + place[p] * width;
                sums[p][0] = sums[p][1] = sums[p][2] = sums[p][3] = ZERO;
            }
            for (int d = 0; d < dim; d += LANES)
                for (int p = 0; p < 3; p++)
                    for (int r = 0; r < 4; r++)
                        sums[p][r] = NAMED(add_term)(sums[p][r], AT(point[p] + d) - AT(row[r] + d),
                                                     AT((weighted ? weights : points) + d), weighted, l1);
            for (int p = 0; p < 3; p++) {
                quad q[4];
                for (int r = 0; r < 4; r++) {
                    union { VEC whole; quad quads[LANES / 4]; } split = {sums[p][r]};
                    q[r] = split.quads[0];
                    for (int part = 1; part < LANES / 4; part++)
                        q[r] += split.quads[part];
                }
#define FOLD(a, b) ((quad){a[0], a[2], b[0], b[2]} + (quad){a[1], a[3], b[1], b[3]})
                const quad low = FOLD(q[0], q[1]), high = FOLD(q[2], q[3]);
                *(quad *)(out + place[p] * stride + i) = FOLD(low, high);
            }
        }
}

static TARGET void NAMED(cross_distances)(const float *const *rows, ptrdiff_t count,
                                          const float *points, ptrdiff_t point_count, int dim,
                                          int width, const float *weights, int l1, float *out,
                                          ptrdiff_t stride)
{
    BY_METRIC(NAMED(cross_tiles), rows, count, points, point_count, dim, width, weights, out, stride);
}

#define EACH_VECTOR for (ptrdiff_t i = 0; i < block->items; i += LANES)

/* How much nearer each choice is than the nearest that was passed over, in bits of the square. */
INLINE void NAMED(margins)(const AnswerBlock *block, float *restrict margins)
{
    EACH_VECTOR {
        VEC nearest = SPLAT(INFINITY);
        for (ptrdiff_t j = block->picks; j < block->choices; j++) {
            const VEC distance = DISTANCES(j);
            nearest = MIN(nearest, distance);
        }
        nearest = LOG2(nearest);
        for (ptrdiff_t j = 0; j < block->choices; j++)
            AT(margins + j * block->stride + i) = nearest - LOG2(DISTANCES(j));
    }
}

/* The chance of the picks over that of blind ones, for a user who has no lapses. Several picks mean,
 * with even odds, that the favourite is one of them or that each of them beats every other choice.
 *
 * To a steady user, a carried pick is the best of all that it has beaten, so it has their summed
 * appeal (Luce's choice axiom). Its "lead" is the log of that sum over its own. The longer a pick
 * has stood, the less it therefore says to keep it again. Other users have no `leads`.
 *
 * Each step is a loop over the items, since one item's steps would wait for each other. */
INLINE void NAMED(answer_ratios)(const AnswerBlock *block, const float *margins, float sharpness,
                                 float *leads, float *restrict ratios)
{
#define MARGIN(j) AT(margins + (j) * block->stride + i)
#define APPEAL(j) \
    EXP2(sharpness / 2 * MARGIN(j) + (leads && (j) == block->carried ? (VEC)(WORDS)AT(leads + i) : ZERO))
    const ptrdiff_t choices = block->choices, picks = block->picks;
    float passed[GROUP_SLOTS], picked[GROUP_SLOTS], subsets = 1;
    EACH_VECTOR {
        AT(passed + i) = block->carried >= picks ? APPEAL(block->carried) : ZERO;
        AT(picked + i) = ZERO;
        AT(ratios + i) = SPLAT(1.0f);
    }
    for (ptrdiff_t j = picks; j < choices; j++)
        if (j != block->carried)
            EACH_VECTOR AT(passed + i) += NAMED(bounded_exp2)(MARGIN(j), sharpness / 2);
    for (ptrdiff_t j = 0; j < picks; j++) {
        subsets = fminf(subsets * (choices - j) / (j + 1), 1e30f);
        EACH_VECTOR {
            const VEC appeal = APPEAL(j), all_win = AT(ratios + i) * (appeal / (appeal + AT(passed + i)));
            AT(picked + i) += appeal;
            AT(ratios + i) = MAX(all_win, SPLAT(1e-12f));
        }
    }
    EACH_VECTOR {
        const VEC all = AT(picked + i) + AT(passed + i);
        AT(ratios + i) *= subsets;
        if (picks > 1)
            AT(ratios + i) = 0.5f * (AT(ratios + i) + (float)choices / picks * (AT(picked + i) / all));
        if (leads) {
            const VEC next = LOG2(all / EXP2(sharpness / 2 * MARGIN(0)));
            AT(leads + i) = MIN(next, SPLAT(40.0f));
        }
    }
}

static TARGET void NAMED(add_target_answer)(const AnswerBlock *answer, const UserModel *users,
                                            ptrdiff_t models, float *scores, float *scratch)
{
    const AnswerBlock own = *answer, *block = &own;
    /* Keeping a pick is so likely for a steady user that blind odds would flatter every item. */
    const float offset = block->carried == 0 ? -log2f(block->choices) : 0;
    float ratios[GROUP_SLOTS], *leads = scores + models * block->stride;
    NAMED(margins)(block, scratch);
    for (ptrdiff_t m = 0; m < models; m++, scores += block->stride) {
        const UserModel user = users[m];
        if (!m || user.sharpness != users[m - 1].sharpness || user.steady || users[m - 1].steady)
            NAMED(answer_ratios)(block, scratch, user.sharpness, user.steady ? leads : 0, ratios);
        leads += user.steady ? block->stride : 0;
        EACH_VECTOR AT(scores + i) += LOG2(user.lapse + (1 - user.lapse) * AT(ratios + i)) + offset;
    }
}

/* The log of the product, over the picks, of a weight relative to the screen's mean weight. */
INLINE VEC NAMED(ramp_share)(const AnswerBlock *block, const Ramp *ramp, ptrdiff_t i)
{
    VEC total = ZERO, log_picked = ZERO;
    for (ptrdiff_t j = 0; j < block->choices; j++) {
        const VEC far = DISTANCES(j) / ramp->saturation, along = MIN(far, SPLAT(1.0f));
        const VEC weight = ramp->near * (1.0f - along) + ramp->far * along;
        total += weight;
        if (j < block->picks)
            log_picked += LOG2(weight);
    }
    return log_picked - (float)block->picks * LOG2(total / (float)block->choices);
}

/* Each item's odds of belonging to the category change by the positive model over the negative. */
static TARGET void NAMED(add_category_answer)(const AnswerBlock *block, const Ramp *positive,
                                              const Ramp *negative, float *scores)
{
    for (ptrdiff_t i = 0; i < block->items; i += LANES) {
        VEC bits = NAMED(ramp_share)(block, positive, i);
        if (negative->near != negative->far)
            bits -= NAMED(ramp_share)(block, negative, i);
        bits = MAX(bits, SPLAT(-60.0f));
        AT(scores + i) += MIN(bits, SPLAT(60.0f));
    }
}

/* A skip prefers something at the distance `reach`, or the carried pick, to the nearest item shown.
 * Nobody can say just where "close" ends, so every model reads it as a vague user's answer. */
static TARGET void NAMED(add_skip)(const AnswerBlock *block, float reach, int l1, ptrdiff_t models,
                                   float *scores)
{
    const float sharpness = 8, lapse = 0.15f;
    for (ptrdiff_t i = 0; i < block->items; i += LANES) {
        VEC shown = SPLAT(INFINITY), rival = SPLAT(l1 ? reach : reach * reach);
        for (ptrdiff_t j = 0; j < block->choices; j++) {
            const VEC distance = DISTANCES(j);
            if (j == block->carried)
                rival = MIN(rival, distance);
            else
                shown = MIN(shown, distance);
        }
        const VEC odds = EXP2((l1 ? sharpness : sharpness / 2) * (LOG2(rival) - LOG2(shown)));
        const VEC bits = LOG2(lapse + (1 - lapse) * 2 / (1.0f + odds));
        for (ptrdiff_t m = 0; m < models; m++)
            AT(scores + m * block->stride + i) += bits;
    }
}

static TARGET void NAMED(mix_models)(const float *scores, ptrdiff_t models, ptrdiff_t stride,
                                     ptrdiff_t items, float *out)
{
    for (ptrdiff_t i = 0; i < items; i += LANES) {
        VEC top = AT(scores + i), sum = ZERO;
        for (ptrdiff_t m = 1; m < models; m++) {
            const VEC score = AT(scores + m * stride + i);
            top = MAX(top, score);
        }
        for (ptrdiff_t m = 0; m < models; m++)
            sum += NAMED(bounded_exp2)(AT(scores + m * stride + i) - top, 1);
        AT(out + i) = top + LOG2(sum);
    }
}
