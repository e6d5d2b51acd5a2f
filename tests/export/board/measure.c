// Runs the export `rig` over rows.bin, and writes what each call cost to costs.bin.
//
// Half-way it saves the state, starts again from rig.table and restores. Each record is the call,
// its ticks of the system timer, its bytes of stack, and for a step the alarm and the component.
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "rig.h"

enum { kLoop, kStep, kInit, kSave, kLoad, kRestore, kVerify };
enum { kPaintedWords = 2048, kLoopTurns = 100000 };

static const uint32_t kPaint = 0xDEADBEEF;
static volatile uint32_t* const kTimer = (volatile uint32_t*)0xE000E010;  // control, reload, count

static rig_state state;
static unsigned char saved[rig_SAVED_BYTES];
static double table[65536];
static rig_status status;
static FILE* costs;

#define MEASURE(kind, call)                                                                     \
  do {                                                                                          \
    volatile uint32_t* top;                                                                     \
    __asm__ volatile("mov %0, sp" : "=r"(top));                                                 \
    for (int word = 1; word <= kPaintedWords; ++word) {                                         \
      top[-word] = kPaint;                                                                      \
    }                                                                                           \
    const uint32_t before = kTimer[2];                                                          \
    call;                                                                                       \
    const uint32_t ticks = (before - kTimer[2]) & 0xFFFFFF;                                     \
    int depth = kPaintedWords;                                                                  \
    while (depth > 0 && top[-depth] == kPaint) {                                                \
      --depth;                                                                                  \
    }                                                                                           \
    const int32_t record[] = {kind, (int32_t)ticks, 4 * depth, status.alarm, status.component}; \
    fwrite(record, sizeof record, 1, costs);                                                    \
  } while (0)

int main(void) {
  FILE* rows = fopen("rows.bin", "rb");
  const size_t table_size = fread(table, 1, sizeof table, fopen("rig.table", "rb"));
  int32_t reset_row = 0;
  int refusals = fread(&reset_row, sizeof reset_row, 1, rows) != 1;
  costs = fopen("costs.bin", "wb");
  kTimer[1] = 0xFFFFFF;
  kTimer[0] = 5;  // running, on the processor's clock
  // Two instructions a turn, which gives the ticks per instruction.
  uint32_t turns = kLoopTurns;
  MEASURE(kLoop, __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc"));
  MEASURE(kInit, rig_init(&state));
  rig_real row[rig_INPUTS + rig_OUTPUTS];
  for (int32_t index = 0; fread(row, sizeof row, 1, rows) == 1; ++index) {
    if (index == reset_row) {
      size_t size = 0;
      MEASURE(kSave, size = rig_save(&state, saved, sizeof saved));
      memset(&state, 0xFF, sizeof state);
      MEASURE(kLoad, refusals |= rig_init_from_table(&state, table, table_size));
      MEASURE(kRestore, refusals |= rig_restore(&state, saved, size));
      MEASURE(kVerify, refusals |= rig_verify(&state));
    }
    MEASURE(kStep, status = rig_step(&state, row, row + rig_INPUTS));
  }
  printf("%u\n", (unsigned)sizeof state);
  return fclose(costs) != 0 || refusals != 0;
}
