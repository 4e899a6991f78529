/* The C interface of fastdme.
 *
 * There is nothing to link. A process that embeds or extends Python gets the addresses from
 * fastdme.native.match_pointer(), weights_pointer() and ball_pointer(), and casts them to the types
 * below. They run on the calling thread, may be called from many at once, and never take the GIL.
 * Matrices are in row-major order. No pointer may be null.
 */
#ifndef FASTDME_H
#define FASTDME_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* After a negative status, the outputs mean nothing. */
enum fastdme_status {
    FASTDME_OK = 0,
    FASTDME_CYCLED = -2,     /* a search used up its steps */
    FASTDME_DEGENERATE = -3, /* rounding left a match open */
    FASTDME_BAD_INPUT = -6,  /* a count out of range, a value not finite, or a foreign design */
    FASTDME_NO_MEMORY = -7
};

/* Matches targets as Design.match does, without a mesh. */
typedef int64_t (*fastdme_match)(
    const int64_t *design,  /* from fastdme.native.flat_design: N donors, d covariates, K blocks */
    const double *outcomes, /* N, the donors' */
    int64_t count,          /* of targets */
    const double *targets,  /* count x d, in the donors' units */
    int64_t min_blocks,     /* from 1 to K */
    int64_t *n_blocks,      /* out: count, the blocks that hold each target */
    double *loss,           /* out: count, NaN where fewer than min_blocks do */
    double *prediction);    /* out: count, likewise */

/* Finds one target's row of Design.weights, and returns its number of entries, or a negative status.
 * A target that is not covered has none. If the number exceeds `room`, call again with that much.
 * Without equal donors, K x (d + 1) is enough. With them a donor may recur; add its entries up. */
typedef int64_t (*fastdme_weights)(
    const int64_t *design,
    const double *target, /* d, in the donors' units */
    int64_t min_blocks,   /* from 1 to K */
    int64_t room,         /* for entries */
    int64_t *donors,      /* out: room, rows of the donors */
    double *weights);     /* out: room */

/* Finds the smallest ball around the points, whose coordinates must be under 1e50 in size. */
typedef int64_t (*fastdme_ball)(
    int64_t count,        /* of points, at least 1 */
    int64_t d,            /* at least 1 */
    const double *points, /* count x d */
    double *center,       /* out: d */
    double *radius);      /* out: 1 */

#ifdef __cplusplus
}
#endif

#endif
