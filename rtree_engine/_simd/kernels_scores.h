/* The kernels of feedback.h that move scores to and from their table. Part of kernels_body.h.
 *
 * They go eight scores of an item at a time where they can: the compiler turns a loop over runs of
 * that fixed length into vector shuffles.
 */

INLINE void NAMED(load_run)(const ScoreTable *table, const uint32_t *ranks, ptrdiff_t items,
                            ptrdiff_t first, float *restrict scores, int run)
{
    int16_t packed[GROUP_SLOTS * 8];
    for (ptrdiff_t i = 0; i < items; i++)
        memcpy(packed + i * run, table->values + ranks[i] * table->rows + first, 2 * run);
    for (ptrdiff_t i = 0; i < items; i++)
        for (int row = 0; row < run; row++)
            scores[row * GROUP_SLOTS + i] = packed[i * run + row] * (1 / 256.0f);
}

static TARGET void NAMED(load_scores)(const ScoreTable *table, const uint32_t *ranks,
                                      ptrdiff_t items, const float *mass, float *restrict scores)
{
    ptrdiff_t row = 0;
    for (; row + 8 <= table->rows; row += 8)
        NAMED(load_run)(table, ranks, items, row, scores + row * GROUP_SLOTS, 8);
    for (; row < table->rows; row++)
        NAMED(load_run)(table, ranks, items, row, scores + row * GROUP_SLOTS, 1);
    for (row = 0; row < table->models; row++)
        for (ptrdiff_t i = 0; i < items; i++)
            scores[row * GROUP_SLOTS + i] += mass[i];
}

INLINE void NAMED(store_run)(const ScoreTable *table, const uint32_t *ranks, ptrdiff_t items,
                             ptrdiff_t first, const float *mass, const float *scores, int run)
{
    int32_t fixed[8][GROUP_SLOTS];
    int16_t packed[GROUP_SLOTS * 8];
    for (int row = 0; row < run; row++) {
        const float share = first + row < table->models;
        for (ptrdiff_t i = 0; i < items; i += LANES) {
            const VEC own = AT(scores + (first + row) * GROUP_SLOTS + i) - share * AT(mass + i);
            /* Raised by 128, so that truncation rounds to the nearest. */
            const VEC raised = MAX(own, SPLAT(-127.0f)) * 256 + 32768.5f;
            AT(fixed[row] + i) = (VEC)(__builtin_convertvector(raised, INTS) - 32768);
        }
    }
    for (ptrdiff_t i = 0; i < items; i++)
        for (int row = 0; row < run; row++)
            packed[i * run + row] = fixed[row][i];
    for (ptrdiff_t i = 0; i < items; i++)
        memcpy(table->values + ranks[i] * table->rows + first, packed + i * run, 2 * run);
}

static TARGET void NAMED(store_scores)(const ScoreTable *table, const uint32_t *ranks,
                                       ptrdiff_t items, const float *mass, const float *scores)
{
    ptrdiff_t row = 0;
    for (; row + 8 <= table->rows; row += 8)
        NAMED(store_run)(table, ranks, items, row, mass, scores, 8);
    for (; row < table->rows; row++)
        NAMED(store_run)(table, ranks, items, row, mass, scores, 1);
}
