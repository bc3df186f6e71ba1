/* Products of 4-bit codes with 8-bit queries: the inner loop of a scan. Part of kernels_codes.h.
 *
 * A strip is four lines of 64 bytes. In a line each of 16 slots has a 32-bit lane, whose low
 * nibbles are four coordinates and whose high nibbles are the next four. So sums grow lane by
 * lane, and nothing is added across a vector.
 *
 * ADD_PRODUCTS(sum, codes, query) adds the products of a lane's bytes to a running sum, which
 * WIDEN_SUM makes one 32-bit number. Two 16-bit halves hold a strip's: 16 * 15 * 127 < 2^15.
 */

/* GCC would otherwise make all of a strip's products first, and spill them to the stack. */
#if defined(__x86_64__) && !defined(KEEP_ORDER)
#define KEEP_ORDER(sum) __asm__ volatile("" : "+v"(sum))
#elif !defined(KEEP_ORDER)
#define KEEP_ORDER(sum)
#endif

#define NIBBLES(p, high) ((INTS)((WORDS)AT(p) >> 4 * (high)) & 0x0f0f0f0f)

/* `unpacked` strips have each line as two: its low nibbles, and then its high ones. */
INLINE void NAMED(strip_dots)(const uint8_t *strips, int count, int place, int block_strips,
                              const int8_t *queries, int32_t *dots, const char *const *ahead,
                              int together, int unpacked)
{
    enum { PARTS = BLOCK_LANES / LANES };
    const ptrdiff_t stride = 32 * block_strips;
    ptrdiff_t fetched = 0;
    for (; count; dots += BLOCK_LANES, place = 0) {
        const int stop = place + count < block_strips ? place + count : block_strips;
        INTS totals[5][PARTS];
        for (int q = 0; q < together; q++)
            for (int part = 0; part < PARTS; part++)
                totals[q][part] = place ? (INTS)AT(dots + q * GROUP_SLOTS + part * LANES) : (INTS){0};
        for (count -= stop - place; place < stop; place++) {
            INTS sums[5][PARTS] = {0};
            const int8_t *query = queries + 32 * place;
#pragma GCC unroll 4
            for (int line = 0; line < 4; line++, strips += 64 << unpacked, query += 8) {
                if (!unpacked)
                    __builtin_prefetch(ahead[line] + fetched);
#pragma GCC unroll 2
                for (int nibble = 0; nibble < 2; nibble++) {
                    INTS codes[PARTS];
                    for (int part = 0; part < PARTS; part++)
                        codes[part] = unpacked ? (INTS)AT(strips + 64 * nibble + 4 * LANES * part)
                                               : NIBBLES(strips + 4 * LANES * part, nibble);
                    for (int q = 0; q < together; q++) {
                        int32_t four;
                        memcpy(&four, query + q * stride + 4 * nibble, sizeof four);
                        for (int part = 0; part < PARTS; part++) {
                            INTS sum = ADD_PRODUCTS(sums[q][part], codes[part], (INTS){0} + four);
                            KEEP_ORDER(sum);
                            sums[q][part] = sum;
                        }
                    }
                }
            }
            fetched += 64;
            for (int q = 0; q < together; q++)
                for (int part = 0; part < PARTS; part++)
                    totals[q][part] += WIDEN_SUM(sums[q][part]);
        }
        for (int q = 0; q < together; q++)
            for (int part = 0; part < PARTS; part++)
                AT(dots + q * GROUP_SLOTS + part * LANES) = (VEC)totals[q][part];
    }
}

static TARGET void NAMED(code_dots)(const uint8_t *strips, int count, int place, int block_strips,
                                    const int8_t *queries, int query_count, int32_t *dots,
                                    const char *const *ahead)
{
    /* Four or five queries at once share each load, and still fit the registers. Many share
     * the unpacking too. */
    enum { MOST_STRIPS = 15, WORTH_UNPACKING = 16 };
    uint8_t unpacked[MOST_STRIPS * 512] __attribute__((aligned(64)));
    const int many = query_count >= WORTH_UNPACKING;
    for (int line = 0; many && line < 4 * count; line++)
        __builtin_prefetch(ahead[line % 4] + line / 4 * 64, 0, 2);
    for (int i = 0; many && i < 256 * count; i += 4 * LANES)
        for (int high = 0; high < 2; high++)
            AT(unpacked + i / 64 * 128 + 64 * high + i % 64) = (VEC)NIBBLES(strips + i, high);
    for (int together; query_count; query_count -= together) {
        together = query_count < 4 ? 1 : many || query_count % 4 == 0 ? 4 : 5;
        if (together == 1)
            NAMED(strip_dots)(strips, count, place, block_strips, queries, dots, ahead, 1, 0);
        else if (many)
            NAMED(strip_dots)(unpacked, count, place, block_strips, queries, dots, ahead, 4, 1);
        else if (together == 4)
            NAMED(strip_dots)(strips, count, place, block_strips, queries, dots, ahead, 4, 0);
        else
            NAMED(strip_dots)(strips, count, place, block_strips, queries, dots, ahead, 5, 0);
        queries += 32 * block_strips * together;
        dots += GROUP_SLOTS * together;
    }
}

static TARGET void NAMED(code_dots_interleaved)(const uint8_t *const *runs, int count, int place,
                                            int block_strips, const int8_t *query, int32_t *dots)
{
    enum { PARTS = BLOCK_LANES / LANES };
    for (ptrdiff_t at = 0; count--; at += 256) {
        INTS sums[INTERLEAVED][PARTS] = {0};
#pragma GCC unroll 4
        for (int line = 0; line < 4; line++) {
            int32_t fours[2];
            memcpy(fours, query + 32 * place + 8 * line, sizeof fours);
#pragma GCC unroll 4
            for (int run = 0; run < INTERLEAVED; run++)
                for (int part = 0; part < PARTS; part++) {
                    const uint8_t *codes = runs[run] + at + 64 * line + 4 * LANES * part;
                    INTS sum = ADD_PRODUCTS(sums[run][part], NIBBLES(codes, 0),
                                            (INTS){0} + fours[0]);
                    sum = ADD_PRODUCTS(sum, NIBBLES(codes, 1), (INTS){0} + fours[1]);
                    KEEP_ORDER(sum);
                    sums[run][part] = sum;
                }
        }
        const int32_t kept = place ? -1 : 0;
        for (int run = 0; run < INTERLEAVED; run++)
            for (int part = 0; part < PARTS; part++) {
                int32_t *total = dots + run * GROUP_SLOTS + part * LANES;
                AT(total) = (VEC)(((INTS)AT(total) & kept) + WIDEN_SUM(sums[run][part]));
            }
        if (++place == block_strips)
            place = 0, dots += BLOCK_LANES;
    }
}
