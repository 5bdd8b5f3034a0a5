#include "model/severity.h"

enum { STEPS = 4 };

/* The paper goes geometrically from the largest severity to the age of the next page to go, as the
 * cushion of free memory is used up. Linux keeps stale cache where that cushion would be, so each
 * page within the cushion counts in the same way, by how far off its turn is. */
double severity_at(double spare_bytes, double size_bytes, eviction_age *age_s, const void *context)
{
    double cushion = SEVERITY_CUSHION * size_bytes;
    double nearest = fmax(spare_bytes, 0);
    double severity = INFINITY;

    for (int i = 0; i < STEPS && nearest < cushion; i++) {
        double away = nearest + (cushion - nearest) * i / STEPS;
        double age = fmax(age_s(context, away - spare_bytes), SEVERITY_LEAST_S);

        if (age < SEVERITY_MOST_S)
            severity = fmin(severity, age * pow(SEVERITY_MOST_S / age, away / cushion));
    }
    return severity;
}
