/* Calls fastdme as a wrapper in C would, with nothing but the header and three addresses. */
#include <math.h>

#include "fastdme.h"

static int near(double found, double expected) { return fabs(found - expected) < 1e-12; }

/* The design is the triangle (0,0) (2,0) (0,2) with its first corner twice, unscaled.
 * Returns the number of the first check that fails, or 0. */
int check(fastdme_match match, fastdme_weights weigh, fastdme_ball ball, const int64_t *design) {
    const double outcomes[] = {10, 0, 6, 20};
    double targets[] = {0, 0, 1, 1, 5, 5}, loss[3], prediction[3];
    int64_t blocks[3];
    if (match(design, outcomes, 3, targets, 1, blocks, loss, prediction) != FASTDME_OK) return 1;
    if (blocks[0] != 1 || !near(loss[0], 0) || !near(prediction[0], 15)) return 2;
    if (blocks[1] != 1 || !near(loss[1], 2) || !near(prediction[1], 3)) return 3;
    if (blocks[2] != 0 || !isnan(loss[2]) || !isnan(prediction[2])) return 4;
    if (match(design, outcomes, 3, targets, 2, blocks, loss, prediction) != FASTDME_BAD_INPUT) return 5;
    targets[1] = NAN;
    if (match(design, outcomes, 3, targets, 1, blocks, loss, prediction) != FASTDME_BAD_INPUT) return 6;

    const double points[] = {0, 0, 4, 0, 1, 0.5};
    double center[2], radius;
    if (ball(3, 2, points, center, &radius) != FASTDME_OK) return 7;
    if (!near(center[0], 2) || !near(center[1], 0) || !near(radius, 2)) return 8;
    if (ball(0, 2, points, center, &radius) != FASTDME_BAD_INPUT) return 9;

    const double origin[] = {0, 0}, far[] = {5, 5};
    double weights[2];
    int64_t donors[2];
    if (weigh(design, origin, 1, 1, donors, weights) != 2) return 10;
    if (weigh(design, origin, 1, 2, donors, weights) != 2) return 11;
    if (donors[0] + donors[1] != 3 || !near(weights[0], 0.5) || !near(weights[1], 0.5)) return 12;
    if (weigh(design, far, 1, 2, donors, weights) != 0) return 13;
    if (weigh(design, targets, 1, 2, donors, weights) != FASTDME_BAD_INPUT) return 14;
    return 0;
}
