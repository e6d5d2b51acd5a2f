// A rate loop that averages three gyros, and stops using one once the monitor names it.
// make_monitor.py says how to build it.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "gyros.h"

enum { kSteps = 1000, kFailsAt = 400 };

static gyros_state monitor;

static float noise(void) { return 0.034F * ((float)rand() / (float)RAND_MAX - 0.5F); }

static float trusted_mean(const float* readings, const int* trusted) {
  float sum = 0;
  int count = 0;
  for (int gyro = 0; gyro < gyros_OUTPUTS; ++gyro) {
    if (trusted[gyro]) {
      sum += readings[gyro];
      ++count;
    }
  }
  return count > 0 ? sum / (float)count : 0;
}

int main(void) {
  int trusted[gyros_OUTPUTS] = {1, 1, 1};
  float rate = 0;
  gyros_init(&monitor);
  for (int step = 0; step < kSteps; ++step) {
    const float bias = step >= kFailsAt ? 0.6F : 0.0F;
    const float readings[gyros_OUTPUTS] = {rate + noise(), rate + noise() + bias, rate + noise()};
    const float command = 0.4F + 2 * (1 - trusted_mean(readings, trusted));

    // Components count the inputs first. The verdict is latched: an event may end, the doubt not.
    const gyros_status status = gyros_step(&monitor, &command, readings);
    const int gyro = status.component - gyros_INPUTS;
    if (gyro >= 0 && trusted[gyro]) {
      trusted[gyro] = 0;
      printf("step %d: dropped gyro %s\n", step, gyros_component_names[status.component]);
    }
    rate = 0.98F * rate + 0.05F * command;
  }
  printf("final rate %.2f, wanted 1.00\n", (double)rate);
  return fabsf(rate - 1) > 0.02F;
}
