/* The kernels of feedback search, reached through `Kernels.feedback`.
 *
 * Logarithms are to base 2. A matrix of distances or of scores has a column for each item, and
 * its rows are padded to a multiple of 16 floats, because the loops load and store whole vectors.
 */
#ifndef RTREE_FEEDBACK_H
#define RTREE_FEEDBACK_H

#include <stddef.h>
#include <stdint.h>

/* Distances from each choice of a round (a row) to at most GROUP_SLOTS items. Picks come first. */
typedef struct {
    const float *distances;
    ptrdiff_t stride, items, choices, picks;
    ptrdiff_t carried; /* the row of the choice that came from an earlier round, or -1 */
} AnswerBlock;

/* A user who prefers a choice as its distance to the power -sharpness, except in a lapse. One who
 * is steady (1, not 0) errs about an item in the same way each time. */
typedef struct {
    float sharpness, lapse, steady;
} UserModel;

/* A weight that runs linearly from `near` at distance 0 to `far` at `saturation` and stays. */
typedef struct {
    float saturation, near, far;
} Ramp;

/* Each item's `rows` scores side by side, in 1/256 of a bit; the first `models` less its mass. */
typedef struct {
    int16_t *values;
    ptrdiff_t rows, models;
} ScoreTable;

/* A screen with one slot open, as each of `count` possible targets sees it. */
typedef struct {
    ptrdiff_t count, slots;
    float *mass;      /* of each target */
    float *log_total; /* of the filled slots' appeal to it */
    float *noise;     /* its mass times the entropy of its answer */
    float *shares;    /* row i: its mass times the chance that it answers slot i */
    float *kept;      /* scratch: the chance that it passes over a newcomer */
} OpenScreen;

typedef struct FeedbackKernels {
    /* Squared l2, or l1, from each point (a row of `out`) to each of `rows`. Vectors and weights
     * are padded with zeros to `width`, a multiple of 16. */
    void (*cross_distances)(const float *const *rows, ptrdiff_t count, const float *points,
                            ptrdiff_t point_count, int dim, int width, const float *weights, int l1,
                            float *out, ptrdiff_t stride);

    /* Each adds the log of the answer's chance, relative to a blind one, to rows of `scores`: a
     * row for each model, then each steady model's lead. `scratch` is as large as the distances. */
    void (*add_target_answer)(const AnswerBlock *, const UserModel *, ptrdiff_t models,
                              float *scores, float *scratch);
    void (*add_category_answer)(const AnswerBlock *, const Ramp *positive, const Ramp *negative,
                                float *scores);
    void (*add_skip)(const AnswerBlock *, float reach, int l1, ptrdiff_t models, float *scores);

    /* The log of the sum of the models' powers of two. */
    void (*mix_models)(const float *scores, ptrdiff_t models, ptrdiff_t stride, ptrdiff_t items,
                       float *out);

    /* Between the table and `scores`, whose rows are GROUP_SLOTS long, for the items of `ranks`. */
    void (*load_scores)(const ScoreTable *, const uint32_t *ranks, ptrdiff_t items,
                        const float *mass, float *scores);
    void (*store_scores)(const ScoreTable *, const uint32_t *ranks, ptrdiff_t items,
                         const float *mass, const float *scores);

    /* Fills in the screen for the slots that hold `rows` of `appeal`, which is logarithmic. */
    void (*open_slot)(OpenScreen *, const float *appeal, const ptrdiff_t *rows);

    /* The information, in bits, of the answer once a newcomer fills the open slot. `own_mass` is
     * the newcomer's chance of being the target, in which case there is no answer. */
    float (*try_newcomer)(OpenScreen *, const float *appeal, float own_mass);
} FeedbackKernels;

#endif
