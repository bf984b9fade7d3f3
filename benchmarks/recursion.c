/* The call blocking of Poisson classes with geometric batches, by van Doorn and Panken's recursion.
 *
 * It takes O(classes × capacity) steps. Only the last few values are kept, in rings that stay in the first-level
 * cache, and the reciprocal is off the critical path.
 */

#include <stdint.h>
#include <stdlib.h>

/* Everything is divided by this once the total passes it, which leaves room below the largest double. */
static const double LARGE = 1e250;

/* Returns 0, or 1 if there is no memory. */
int blocking(int64_t capacity, int64_t classes, const double *restrict rates, const int64_t *restrict demands,
             const double *restrict ratios, double *restrict found)
{
    int64_t size = 1;
    for (int64_t j = 0; j < classes; j++)
        while (size <= demands[j])
            size *= 2;
    const int64_t mask = size - 1;

    /* sums[k·classes + j] is the sum over m of ratio^m·q(k − m·demand), for the last values of k. */
    double *restrict sums = calloc(size + 1, classes * sizeof(double));
    if (!sums)
        return 1;
    double *restrict weights = sums + size * classes;
    for (int64_t j = 0; j < classes; j++) {
        sums[j] = 1.0;
        weights[j] = rates[j] * demands[j];
    }

    double total = 1.0;
    for (int64_t k = 1; k <= capacity; k++) {
        double q = 0.0;
        for (int64_t j = 0; j < classes; j++)
            q += weights[j] * sums[((k - demands[j]) & mask) * classes + j];
        q *= 1.0 / k;
        for (int64_t j = 0; j < classes; j++)
            sums[(k & mask) * classes + j] = q + ratios[j] * sums[((k - demands[j]) & mask) * classes + j];
        total += q;
        if (total > LARGE) {
            for (int64_t place = 0; place < size * classes; place++)
                sums[place] *= 1.0 / LARGE;
            total *= 1.0 / LARGE;
        }
    }

    for (int64_t j = 0; j < classes; j++) {
        found[j] = 0.0;
        for (int64_t k = capacity; k >= 0 && k > capacity - demands[j]; k--)
            found[j] += sums[(k & mask) * classes + j] / total;
    }
    free(sums);
    return 0;
}
