/* Included before the kernels, this makes every instruction set run on any x86-64 processor with
 * AVX2: SIMDe stands in for the AVX-512 intrinsics. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* SIMDe 0.7 gives this alias the wrong arguments, and lacks the other. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16
typedef uint16_t sixteen_halves __attribute__((vector_size(32)));
typedef uint32_t sixteen_words __attribute__((vector_size(64)));
#undef _mm512_cvtepu16_epi32
#define _mm512_cvtepu16_epi32(a) __builtin_convertvector((sixteen_halves)(a), sixteen_words)

#define target(instructions) unused
#define __builtin_cpu_supports(feature) 1
#define KEEP_ORDER(sum)
