// The vector table, and the way from reset to C.

#include <string.h>

#include "board.h"
#include "py/mphal.h"

#define AIRCR REGISTER(0xe000ed0c)
#define CPACR REGISTER(0xe000ed88)
#define AIRCR_RESET 0x05fa0004
#define CPACR_FPU_ON (0xf << 20)

extern char stack_top[], data_start[], data_end[], data_in_flash[], bss_start[], bss_end[];

void on_reset(void) {
    CPACR |= CPACR_FPU_ON;
    __asm volatile ("dsb\n isb");
    memcpy(data_start, data_in_flash, data_end - data_start);
    memset(bss_start, 0, bss_end - bss_start);
    host_init();
    clock_init();
    serial_init();
    board_main();
}

void board_reset(uint32_t cause) {
    probes.reset_cause = cause;
    host_publish_probes();
    AIRCR = AIRCR_RESET;
    for (;;) {
        __asm volatile ("wfi");
    }
}

// A real board would hang here. Stopping tells a test at once.
static void on_fault(void) {
    mp_hal_stdout_tx_str("\r\nFATAL ERROR: HardFault\r\n");
    host_power_off();
}

void nlr_jump_fail(void *exception) {
    mp_hal_stdout_tx_str("\r\nFATAL ERROR: uncaught exception\r\n");
    host_power_off();
}

__attribute__((section(".vectors"), used))
static void *const vectors[] = {
    [0] = stack_top,
    [1] = on_reset,
    [2 ... 6] = on_fault,
    [15] = on_systick,
    [16 + 37] = on_usart1,
};
