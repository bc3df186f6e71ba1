/* The kernels of kernels.h, written once over the macros that kernels_dispatch.h sets. */

typedef float NAMED(vec) __attribute__((vector_size(4 * LANES)));
typedef float NAMED(loose) __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t NAMED(ints) __attribute__((vector_size(4 * LANES)));
typedef uint32_t NAMED(words) __attribute__((vector_size(4 * LANES)));
typedef int16_t NAMED(shorts) __attribute__((vector_size(4 * LANES)));

#define VEC NAMED(vec)
#define INTS NAMED(ints)
#define WORDS NAMED(words)
#define SHORTS NAMED(shorts)
#define AT(p) (*(NAMED(loose) *)(p))
#define ZERO ((VEC){0})
#define SPLAT(x) ((x) - ZERO)

/* Calls an inlined body with the metric as constants, so each metric gets a loop of its own. */
#define BY_METRIC(body, ...) \
    (weights ? (l1 ? body(__VA_ARGS__, 1, 1) : body(__VA_ARGS__, 1, 0)) \
             : (l1 ? body(__VA_ARGS__, 0, 1) : body(__VA_ARGS__, 0, 0)))

INLINE VEC NAMED(add_term)(VEC sum, VEC difference, VEC weight, int weighted, int l1)
{
    if (!l1)
        return FMA(weighted ? difference * weight : difference, difference, sum);
    VEC size = (VEC)((INTS)difference & 0x7fffffff);
    return weighted ? (VEC)FMA(size, weight, sum) : sum + size;
}

INLINE float NAMED(total)(VEC sum)
{
    typedef float quad __attribute__((vector_size(16)));
    union { VEC whole; quad quads[LANES / 4]; } split = {sum};
    quad four = split.quads[0];
    for (int i = 1; i < LANES / 4; i++)
        four += split.quads[i];
    return (four[0] + four[2]) + (four[1] + four[3]);
}

#include "kernels_building.h"
#include "kernels_evidence.h"
#include "kernels_scores.h"
#include "kernels_screens.h"
#include "kernels_nodes.h"
#include "kernels_rows.h"
#include "kernels_codes.h"
#include "kernels_products.h"

static const Kernels NAMED(table) = {
    LABEL,
    &NAMED(feedback),
    NAMED(leaf_distances),
    NAMED(any_roughly_within),
    NAMED(column_distances),
    NAMED(leaf_columns),
    NAMED(grid_distances),
    NAMED(grid_boxes),
    NAMED(box_reach),
    NAMED(box_projection),
    NAMED(box_overhang),
    NAMED(row_distance),
    NAMED(rough_row_distance),
    NAMED(join_halves),
    NAMED(exact_distance),
    NAMED(dot),
    NAMED(leaf_products),
    NAMED(box_products),
    NAMED(row_products),
    NAMED(exact_product),
    NAMED(between),
    NAMED(roughly_kth_least),
    NAMED(sort),
    NAMED(scatter),
    NAMED(padded_volume),
    NAMED(enlargements),
    NAMED(split_margins),
    NAMED(cover),
    NAMED(encode_direction),
    NAMED(encode_query),
    NAMED(code_dots),
    NAMED(code_dots_interleaved),
    NAMED(code_bounds),
    NAMED(places_up_to),
    NAMED(code_cosines),
    NAMED(code_estimates),
};

#undef NAMED
#undef LABEL
#undef TARGET
#undef LANES
#undef MIN
#undef MAX
#undef FMA
#undef AT_MOST
#undef WIDEN
#undef SQRT
#undef ADD_PRODUCTS
#undef WIDEN_SUM
