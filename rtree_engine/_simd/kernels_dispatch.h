/* Compiles kernels_body.h once per instruction set and lists the sets that this CPU runs. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "feedback.h"
#include "kernels.h"

enum { COLUMNS, UPPER_HALVES, BOTH_HALVES };

#define INLINE static inline __attribute__((always_inline)) TARGET

#define NAMED(name) name##_portable
#define LABEL "portable"
#define TARGET
#define LANES 4
#define PICK(mask, a, b) ((VEC)(((mask) & (INTS)(a)) | (~(mask) & (INTS)(b))))
#define MIN(a, b) PICK((a) < (b), a, b)
#define MAX(a, b) PICK((a) > (b), a, b)
#define FMA(a, b, c) ((a) * (b) + (c))
#define AT_MOST(a, b) \
    (((a)[0] <= (b)[0]) | ((a)[1] <= (b)[1]) << 1 | ((a)[2] <= (b)[2]) << 2 | \
     ((a)[3] <= (b)[3]) << 3)
#define WIDEN(p) ((WORDS){(p)[0], (p)[1], (p)[2], (p)[3]})
#define SQRT(a) ((VEC){sqrtf((a)[0]), sqrtf((a)[1]), sqrtf((a)[2]), sqrtf((a)[3])})
/* In 16-bit lanes, which NEON and SSE2 both multiply eight at a time. */
#define ADD_PRODUCTS(sum, codes, query) \
    (INTS)((SHORTS)(sum) + ((SHORTS)(codes) & 15) * ((SHORTS)(query) << 8 >> 8) + \
           ((SHORTS)(codes) >> 8) * ((SHORTS)(query) >> 8))
#define WIDEN_SUM(sum) (((sum) << 16 >> 16) + ((sum) >> 16))
#include "kernels_body.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define NAMED(name) name##_avx2
#define LABEL "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 8
#define MIN _mm256_min_ps
#define MAX _mm256_max_ps
#define FMA _mm256_fmadd_ps
#define AT_MOST(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ))
#define WIDEN(p) ((WORDS)_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)(p))))
#define SQRT _mm256_sqrt_ps
#define ADD_PRODUCTS(sum, codes, query) \
    (INTS)((SHORTS)(sum) + (SHORTS)_mm256_maddubs_epi16((__m256i)(codes), (__m256i)(query)))
#define WIDEN_SUM(sum) (INTS)_mm256_madd_epi16((__m256i)(sum), _mm256_set1_epi16(1))
#include "kernels_body.h"

#define NAMED(name) name##_avx512
#define LABEL "avx512"
#define TARGET __attribute__((target("avx512f,avx512bw,avx2,fma")))
#define LANES 16
#define MIN _mm512_min_ps
#define MAX _mm512_max_ps
#define FMA _mm512_fmadd_ps
#define AT_MOST(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ)
#define WIDEN(p) ((WORDS)_mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)(p))))
#define SQRT _mm512_sqrt_ps
#define ADD_PRODUCTS(sum, codes, query) \
    (INTS)((SHORTS)(sum) + (SHORTS)_mm512_maddubs_epi16((__m512i)(codes), (__m512i)(query)))
#define WIDEN_SUM(sum) (INTS)_mm512_madd_epi16((__m512i)(sum), _mm512_set1_epi16(1))
#include "kernels_body.h"

/* VNNI changes the products of codes in that set. */
#define NAMED(name) name##_vnni
#define TARGET __attribute__((target("avx512f,avx512bw,avx512vnni,avx2,fma")))
#define LANES 16
typedef vec_avx512 vec_vnni;
typedef loose_avx512 loose_vnni;
typedef ints_avx512 ints_vnni;
typedef words_avx512 words_vnni;
#define ADD_PRODUCTS(sum, codes, query) \
    (INTS)_mm512_dpbusd_epi32((__m512i)(sum), (__m512i)(codes), (__m512i)(query))
#define WIDEN_SUM(sum) (sum)
#include "kernels_code_dots.h"
static Kernels table_vnni;
#endif

#undef INLINE

/* Fills `out`, slowest first, and returns how many. */
static int supported_kernels(const Kernels **out)
{
    int count = 0;
    out[count++] = &table_portable;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        out[count++] = &table_avx2;
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
            out[count++] = &table_avx512;
            if (__builtin_cpu_supports("avx512vnni")) {
                table_vnni = table_avx512;
                table_vnni.name = "avx512vnni";
                table_vnni.code_dots = code_dots_vnni;
                table_vnni.code_dots_interleaved = code_dots_interleaved_vnni;
                out[count++] = &table_vnni;
            }
        }
    }
#endif
    return count;
}
