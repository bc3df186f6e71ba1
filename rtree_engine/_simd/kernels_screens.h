/* The kernels of feedback.h that judge a screen. Part of kernels_body.h. */

static TARGET void NAMED(open_slot)(OpenScreen *screen, const float *appeal, const ptrdiff_t *rows)
{
    const ptrdiff_t count = screen->count, slots = screen->slots;
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        VEC top = SPLAT(-1e30f), total = SPLAT(1e-12f), spread = ZERO;
        for (ptrdiff_t j = 0; j < slots; j++) {
            const VEC slot = AT(appeal + rows[j] * count + i);
            top = MAX(top, slot);
        }
        for (ptrdiff_t j = 0; j < slots; j++) {
            const VEC behind = AT(appeal + rows[j] * count + i) - top;
            const VEC below = MAX(behind, SPLAT(-30.0f)), weight = EXP2(below);
            AT(screen->shares + j * count + i) = weight;
            total += weight;
            spread -= weight * below;
        }
        const VEC mass = AT(screen->mass + i), scale = mass / total;
        for (ptrdiff_t j = 0; j < slots; j++)
            AT(screen->shares + j * count + i) *= scale;
        AT(screen->log_total + i) = top + LOG2(total);
        AT(screen->noise + i) = mass * LOG2(total) + scale * spread;
    }
}

static TARGET float NAMED(try_newcomer)(OpenScreen *screen, const float *appeal, float own_mass)
{
    const ptrdiff_t count = screen->count;
    VEC won = ZERO, noise = ZERO;
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const VEC lead = AT(appeal + i) - AT(screen->log_total + i), mass = AT(screen->mass + i);
        const VEC size = (VEC)((INTS)lead & 0x7fffffff), gap = MIN(size, SPLAT(24.0f));
        const VEC odds = EXP2(-gap), likelier = 1.0f / (1.0f + odds), rarer = odds * likelier;
        const INTS ahead = lead > 0.0f;
        const VEC kept = (VEC)((ahead & (INTS)rarer) | (~ahead & (INTS)likelier));
        AT(screen->kept + i) = kept;
        won += mass * (1.0f - kept);
        noise += mass * (LOG2(1.0f + odds) + rarer * gap) + kept * AT(screen->noise + i);
    }
    float share = fmaxf(NAMED(total)(won) - own_mass, 1e-12f);
    float bits = -share * log2f(share) - NAMED(total)(noise);
    for (ptrdiff_t j = 0; j < screen->slots; j += 4) {
        const ptrdiff_t some = screen->slots - j < 4 ? screen->slots - j : 4;
        VEC stays[4] = {ZERO, ZERO, ZERO, ZERO};
        for (ptrdiff_t i = 0; i < count; i += LANES)
            for (int r = 0; r < 4; r++)
                stays[r] = FMA(AT(screen->kept + i),
                               AT(screen->shares + (r < some ? j + r : j) * count + i), stays[r]);
        for (int r = 0; r < some; r++) {
            share = NAMED(total)(stays[r]);
            bits -= share > 1e-12f ? share * log2f(share) : 0;
        }
    }
    return bits;
}

static const FeedbackKernels NAMED(feedback) = {
    NAMED(cross_distances), NAMED(add_target_answer), NAMED(add_category_answer), NAMED(add_skip),
    NAMED(mix_models),      NAMED(load_scores),       NAMED(store_scores),        NAMED(open_slot),
    NAMED(try_newcomer),
};
