// A rate loop that is closed on gyro a. When the monitor names a gyro, the loop switches it off,
// and it flies on with a's reading as the other channels rebuild it. make_monitor.py says how to
// build it.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "gyros.h"

// Components count the inputs first.
enum { kSteps = 1500, kFirstFailsAt = 400, kSecondFailsAt = 900, kLoopGyro = gyros_INPUTS };

static gyros_state monitor;

static float noise(void) { return 0.034F * ((float)rand() / (float)RAND_MAX - 0.5F); }

int main(void) {
  float rate = 0;
  float command = 0;
  float believed = 0;
  gyros_init(&monitor);
  for (int step = 0; step < kSteps; ++step) {
    const float bias = step >= kFirstFailsAt ? 0.6F : 0.0F;
    const float gain = step >= kSecondFailsAt ? 0.0F : 1.0F;
    const float readings[gyros_OUTPUTS] = {rate + noise() + bias, gain * (rate + noise()),
                                           rate + noise()};

    const gyros_status status = gyros_step(&monitor, &command, readings);
    if (status.component >= gyros_INPUTS && gyros_exclude(&monitor, status.component) == gyros_OK) {
      printf("step %d: switched off %s\n", step, gyros_component_names[status.component]);
    }
    rate = 0.98F * rate + 0.05F * command;

    const float reading = gyros_is_excluded(&monitor, kLoopGyro)
                              ? gyros_reconstruct(&monitor, kLoopGyro)
                              : readings[0];
    believed = isnan(reading) ? believed : reading;  // there is none in the step of the switch
    command = 0.4F + 2 * (1 - believed);
  }
  printf("final rate %.2f, wanted 1.00\n", (double)rate);
  return fabsf(rate - 1) > 0.02F;
}
