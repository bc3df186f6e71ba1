/* zlib's CRC-32, for callers without the GIL.
 *
 * A CRC is a remainder, so a 16-byte block may be replaced by its product with x^distance and
 * added to the block that far ahead. Where the CPU multiplies without carries, that shortens a page
 * to a few bytes at a tenth of the cost. Tables finish the job, eight bytes a step.
 */
#include <stdint.h>
#include <string.h>

static uint32_t remainders[8][256];

static void prepare_checksums(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t value = byte;
        for (int bit = 0; bit < 64; bit++) {
            value = value >> 1 ^ (value & 1) * 0xEDB88320u;
            remainders[bit / 8][byte] = value;
        }
    }
}

static uint32_t crc_by_tables(const char *data, int size, uint32_t seed)
{
    uint32_t value = ~seed;
    for (; size >= 8; size -= 8, data += 8) {
        uint64_t word;
        memcpy(&word, data, sizeof word);
        word ^= value;
        value = 0;
        for (int byte = 0; byte < 8; byte++)
            value ^= remainders[7 - byte][word >> 8 * byte & 255];
    }
    for (; size; size--)
        value = value >> 8 ^ remainders[0][(value ^ *data++) & 255];
    return ~value;
}

#if defined(__x86_64__)
#include <immintrin.h>

#define BLOCK(at) _mm_loadu_si128((const void *)(data + (at)))
#define ADVANCE(block, powers) \
    (_mm_clmulepi64_si128(block, powers, 0x00) ^ _mm_clmulepi64_si128(block, powers, 0x11))

__attribute__((target("pclmul"))) static uint32_t crc_by_folding(const char *data, int size,
                                                                 uint32_t seed)
{
    const __m128i by_64_bytes = _mm_set_epi64x(0x1c6e41596, 0x154442bd4);
    const __m128i by_16_bytes = _mm_set_epi64x(0x0ccaa009e, 0x1751997d0);
    __m128i lanes[4] = {BLOCK(0) ^ _mm_cvtsi32_si128((int)~seed), BLOCK(16), BLOCK(32), BLOCK(48)};
    int at = 64;
    for (; at + 64 <= size; at += 64)
        for (int lane = 0; lane < 4; lane++)
            lanes[lane] = ADVANCE(lanes[lane], by_64_bytes) ^ BLOCK(at + 16 * lane);
    __m128i last = lanes[0];
    for (int lane = 1; lane < 4; lane++)
        last = ADVANCE(last, by_16_bytes) ^ lanes[lane];
    for (; at + 16 <= size; at += 16)
        last = ADVANCE(last, by_16_bytes) ^ BLOCK(at);
    return crc_by_tables(data + at, size - at, crc_by_tables((const char *)&last, 16, ~0u));
}
#endif

/* Of 64 bytes or more. */
static uint32_t crc(const char *data, int size, uint32_t seed)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("pclmul"))
        return crc_by_folding(data, size, seed);
#endif
    return crc_by_tables(data, size, seed);
}
