#include "phy/noise_floor.h"

#include "base/dsp.h"

#define MEMORY 256

void rfl_noise_floor_add(rfl_noise_floor *floor, double variance, double freedom)
{
    bool settled = floor->freedom >= 8;
    bool disagrees = settled && (variance > 4 * floor->variance || variance < floor->variance / 16);
    if (disagrees && !floor->in_doubt) {
        floor->in_doubt = true;
        return;
    }
    double kept = disagrees ? 0 : floor->freedom;
    floor->variance = (floor->variance * kept + variance * freedom) / (kept + freedom);
    floor->freedom = rfl_min(kept + freedom, MEMORY);
    floor->in_doubt = false;
}

/* The tail of the F distribution with 2 and 2 * freedom degrees. */
double rfl_surprise(double power, double variance, double freedom)
{
    return freedom * log1p(power / (variance * freedom + 1e-60));
}
