/* The vector kernels, as a table of functions with one instance per instruction set.
 *
 * "Columns" hold coordinate j of entry i at [j * count + i]. A column kernel works in whole
 * vectors: it may read up to 15 values past the last column and write up to 15 past `count`.
 *
 * Pages store the upper and the lower 16 bits of their floats apart, so that a "rough" kernel can
 * rule most items out from half of the bytes. It sees each coordinate to within 2^-7 of its size.
 *
 * float32 results are filters, right to within a relative (dim + 8) * 2^-23. Only
 * the `exact_` kernels decide an answer, and they are the same to the bit on every instruction set.
 */
#ifndef RTREE_KERNELS_H
#define RTREE_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* A wide vector's code stands for its direction from the mean, rotated. Codes lie in blocks of 16
 * slots, and a page of correction terms says what else a bound needs for a group of nine blocks. */
enum { BLOCK_LANES = 16, GROUP_SLOTS = 144, INTERLEAVED = 4 };

typedef struct {
    float scales[GROUP_SLOTS];  /* (level - 7.5) * scale is a unit vector */
    float errors[GROUP_SLOTS];  /* at least its distance from the true direction */
    /* the distance from the mean; NaN, which fails every test, if free */
    float radii[GROUP_SLOTS];
    float alongs[GROUP_SLOTS];  /* the vector's component along the mean */
    float lengths[GROUP_SLOTS];
    int64_t ids[GROUP_SLOTS];
} Corrections;

/* What a query scores items by, the least first. The last two take the query as a unit vector. */
enum { SQUARED_DISTANCE, MINUS_COSINE, MINUS_PRODUCT };

/* A query as the codes see it: `size` times a direction, plus the mean (for a distance) or `along`
 * times the mean's direction (for a product). */
typedef struct {
    int score;
    float size, along;
    float step, offset; /* of its 8-bit levels: their unit, and 7.5 times their sum */
    float error;        /* at least the distance between the direction and its levels */
    float doubt;        /* three standard errors of a cosine, for each unit of an item's error */
} CodeQuery;

/* By place in a group. Both are NaN for most of the items that are ruled out. */
typedef struct {
    float bounds[GROUP_SLOTS];  /* the score is no less than this, */
    float guesses[GROUP_SLOTS]; /* and very seldom more than this */
} CodeBounds;

/* A query under cosine or dot. Bounds allow for each item x being off by error * |x| + blur. */
typedef struct {
    const float *toward; /* of length 1 or 0 for cosine, and at most 1 for dot */
    int cosine;
    float error, blur;
} Direction;

typedef struct {
    const char *name;
    const struct FeedbackKernels *feedback; /* see feedback.h */

    /* Squared l2, or l1, from `query` to each key of a leaf. Returns 0 if all exceed `limit`;
     * values above it may be partial sums. `ahead` is a page to prefetch meanwhile. */
    int (*leaf_distances)(const uint32_t *words, int count, int dim, const float *query,
                          const float *weights, int l1, float limit, float *out,
                          const char *ahead);

    /* The same on the upper halves, with no distances kept. */
    int (*any_roughly_within)(const uint32_t *words, int count, int dim, const float *query,
                              const float *weights, int l1, float limit, const char *ahead);

    /* The same on columns, with no limit: quicker when one leaf meets many queries. */
    void (*column_distances)(const float *columns, int count, int dim, const float *query,
                             const float *weights, int l1, float *out, const char *ahead);

    /* A leaf's keys as float32 columns. */
    void (*leaf_columns)(const uint32_t *words, int count, int dim, float *out);

    /* Distances to the nearest point of each box of an inner page. */
    void (*grid_distances)(const uint16_t *codes, const float *origin, const float *step,
                           int count, int dim, const float *query, const float *weights, int l1,
                           float *out, const char *ahead);

    /* An inner page's boxes as float32 columns. */
    void (*grid_boxes)(const uint16_t *codes, const float *origin, const float *step, int count,
                       int dim, float *low, float *high);

    /* Squared l2 from `center` to the nearest and the farthest point of each box. */
    void (*box_reach)(const float *low, const float *high, int count, int dim,
                      const float *center, float *near, float *far);

    /* The least normal . (x - origin) over each box; swap `low` and `high` for the greatest. */
    void (*box_projection)(const float *low, const float *high, int count, int dim,
                           const float *origin, const float *normal, float *out);

    /* Against one box: `gap` > 0 where disjoint from it, `excess` > 0 where not inside it. */
    void (*box_overhang)(const float *low, const float *high, int count, int dim,
                         const float *bound_low, const float *bound_high, float *gap,
                         float *excess);

    /* Squared l2, or l1, between two rows. */
    float (*row_distance)(const float *a, const float *b, const float *weights, int dim, int l1);

    /* The same from a row's upper halves, prefetching as much from `ahead` meanwhile. */
    float (*rough_row_distance)(const uint16_t *upper, const float *b, const float *weights,
                                int dim, int l1, const uint16_t *ahead);

    void (*join_halves)(const uint16_t *upper, const uint16_t *lower, int count, float *out);

    /* Between two rows in float64, added up in NumPy's pairwise order so that ties fall as in a
     * scan. */
    double (*exact_distance)(const float *a, const float *b, const double *weights, int dim,
                             int l1);

    double (*dot)(const double *a, const double *b, int dim);

    /* Lower bounds on 1 - cosine, or on -(toward . x), for each key of a leaf. */
    void (*leaf_products)(const uint32_t *words, int count, int dim, const Direction *direction,
                          float *out, const char *ahead);

    /* The same over each box. */
    void (*box_products)(const float *low, const float *high, int count, int dim,
                         const Direction *direction, float *out);

    /* Adds toward . x and x . x to the two `sums`. x is `row` or, if that is null, the upper halves
     * of one, and then as much is prefetched from `ahead`. */
    void (*row_products)(const float *row, const uint16_t *upper, const float *toward, int dim,
                         const uint16_t *ahead, float *sums);

    /* a . b, added up as `exact_distance` is. */
    double (*exact_product)(const float *a, const float *b, int dim);

    /* Lists the places of the values in (above, up_to], and returns how many. */
    int (*between)(const float *values, int count, float above, float up_to, uint16_t *places);

    /* A value that k of them, and seldom many more, do not exceed: the least, for a k of 1.
     * Infinity if k is over 16, or is not less than `count`. */
    float (*roughly_kth_least)(const float *values, int count, size_t k);

    /* The order of a few hundred values, ties by place. NaNs still give a permutation. */
    void (*sort)(const float *values, int count, int *order);

    /* For each axis, the sum of squared deviations from the mean, over `count` rows. */
    void (*scatter)(const float *const *rows, int count, int dim, float *out);

    /* The rest take boxes as rows, padded with zeros to a `width` that is a multiple of 16. */

    /* The product of 1 + scale * extent over the box that covers both, or over the part that they
     * share; a gap counts as a negative extent. It may overflow once factors pass 1e4. */
    double (*padded_volume)(const float *low_a, const float *high_a, const float *low_b,
                            const float *high_b, int width, float scale, int shared);

    /* For each of `count` boxes, how much its squared diagonal grows to cover another box, plus
     * `pull` times the squared distance between their centres. */
    void (*enlargements)(const float *lows, const float *highs, int count, int width,
                         const float *low, const float *high, float pull, float *out);

    /* The margins of both groups, summed over every cut of `order` that leaves each `least`. */
    float (*split_margins)(const float *lows, const float *highs, const int *order, int count,
                           int least, int width);

    /* Grows a box to cover another, and returns its margin: the sum of its extents. */
    float (*cover)(float *low, float *high, const float *other_low, const float *other_high,
                   int width);

    /* These two rotate a unit vector of `count` numbers, a multiple of 32, and round it: an item's
     * to levels 0 to 15, returning the error, and a query's to 8 bits. `unit` has room for twice
     * as many, and is left rotated. */
    float (*encode_direction)(float *unit, int count, uint8_t *levels, float *scale);
    void (*encode_query)(float *unit, int count, int8_t *levels, CodeQuery *coded);

    /* The products of each query's levels with `count` strips, the first being number `place` of
     * its block's `block_strips`. A query's row of `dots` is GROUP_SLOTS long, and starts at that
     * block; a block's first strip sets its lanes and the others add to them. Each strip
     * prefetches the next cache line from each of the four places in `ahead`. */
    void (*code_dots)(const uint8_t *strips, int count, int place, int block_strips,
                      const int8_t *queries, int query_count, int32_t *dots,
                      const char *const *ahead);

    /* The same for one query and INTERLEAVED runs of strips, each with its own row of `dots`. */
    void (*code_dots_interleaved)(const uint8_t *const *runs, int count, int place,
                                  int block_strips,
                              const int8_t *query, int32_t *dots);

    /* Bounds the items of a group; or returns 0 if all their scores exceed `threshold`. */
    int (*code_bounds)(const int32_t *dots, const Corrections *corrections, const CodeQuery *coded,
                          float threshold, CodeBounds *out);

    /* Lists the places of a group's values that are at most `limit`, and returns how many. It may
     * write four more. */
    int (*places_up_to)(const float *values, float limit, uint8_t *places);

    /* Bounds on the cosines between the query's direction and those of the block at `first`. */
    void (*code_cosines)(const int32_t *dots, const Corrections *corrections,
                         const CodeQuery *coded, int first,
                         float *least, float *most);

    /* The likeliest squared distances to a group's items. Those of free slots mean nothing. */
    void (*code_estimates)(const int32_t *dots, const Corrections *corrections,
                           const CodeQuery *coded,
                           float *squared);
} Kernels;

#endif
