/* A program written against the first release's exports, in C89. Never change it.
   It reads rows of doubles, and prints each status or estimate. */
#include <stdio.h>

#include "engine.h"
#include "rig.h"

/* The release's declarations, which must still agree with the headers. */
extern const char* const rig_channel_names[];
extern const char* const rig_component_names[];
void rig_init(rig_state* state);
rig_status rig_step(rig_state* state, const rig_real* u, const rig_real* y);
rig_real rig_energy(const rig_state* state);
void engine_init(engine_state* state);
engine_status engine_step(engine_state* state, const engine_real* u, const engine_real* y,
                          const engine_real* lower, const engine_real* upper);
const engine_real* engine_mean(const engine_state* state);
const engine_real* engine_std(const engine_state* state);

typedef char status_has_four_members[sizeof(struct rig_status) == 4 * sizeof(int) ? 1 : -1];
typedef char status_has_two_members[sizeof(struct engine_status) == 2 * sizeof(int) ? 1 : -1];

static struct rig_state first, moved;
static struct engine_state engine;

static int monitor(void) {
  rig_real row[rig_INPUTS + rig_OUTPUTS];
  rig_status status = {1, 2, 3, 4};
  if (status.alarm != 1 || status.component != 2 || status.no_data != 3 || status.new_event != 4 ||
      rig_channel_names[rig_INPUTS + rig_OUTPUTS] || rig_component_names[rig_COMPONENTS]) {
    return 1;
  }
  rig_init(&first);
  moved = first;
  rig_init(&moved);
  while (fread(row, sizeof row, 1, stdin) == 1) {
    status = rig_step(&moved, row, row + rig_INPUTS);
    printf("%d %d %d %d %.17g\n", status.alarm, status.component, status.no_data, status.new_event,
           rig_energy(&moved));
  }
  return 0;
}

static int filter(void) {
  engine_real row[engine_INPUTS + engine_OUTPUTS];
  int state;
  engine_init(&engine);
  while (fread(row, sizeof row, 1, stdin) == 1) {
    const engine_status status = engine_step(&engine, row, row + engine_INPUTS, NULL, NULL);
    printf("%d %d", status.no_data, status.bad_bounds);
    for (state = 0; state < engine_STATES; ++state) {
      printf(" %.17g %.17g", engine_mean(&engine)[state], engine_std(&engine)[state]);
    }
    printf("\n");
  }
  return engine_CONSTRAINTS != engine_STATES;
}

int main(int count, char** arguments) {
  return count > 1 && arguments[1][0] == 'f' ? filter() : monitor();
}
