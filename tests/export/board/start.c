// Starts a Cortex-M4F. The C library's own start-up then asks the debugger for a stack and a heap.
#include <stdint.h>
#include <stdlib.h>

extern void _start(void);

static void reset(void) {
  volatile uint32_t* coprocessor_access = (volatile uint32_t*)0xE000ED88;
  *coprocessor_access |= 0xFU << 20;  // the FPU
  __asm__ volatile("dsb\n isb");
  _start();
}

// Every other fault becomes a hard one, since none is enabled.
static void fault(void) { _Exit(99); }

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, reset, fault, fault};
