// The life of the interpreter, in the stm32 port's order: boot.py, main.py, the REPL, soft reset.

#include "board.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stackctrl.h"
#include "shared/readline/readline.h"
#include "shared/runtime/gchelper.h"
#include "shared/runtime/pyexec.h"

#define STACK_MARGIN_BYTES 1024

extern char stack_bottom[], stack_top[], heap_start[];

static void run_until_soft_reset(void) {
    int booted = pyexec_file_if_exists("boot.py");
    if (booted & PYEXEC_FORCED_EXIT) {
        return;
    }
    // A soft reset from the raw REPL skips main.py, and so does an error in boot.py.
    if (booted && pyexec_mode_kind == PYEXEC_MODE_FRIENDLY_REPL
        && pyexec_file_if_exists("main.py") & PYEXEC_FORCED_EXIT) {
        return;
    }
    while (!(pyexec_mode_kind == PYEXEC_MODE_RAW_REPL ? pyexec_raw_repl() : pyexec_friendly_repl())) {
    }
}

void board_main(void) {
    mp_stack_set_top(stack_top);
    mp_stack_set_limit(stack_top - stack_bottom - STACK_MARGIN_BYTES);
    for (;;) {
        gc_init(heap_start, heap_start + settings.heap_bytes);
        mp_init();
        readline_init0();
        flash_mount();
        run_until_soft_reset();
        mp_hal_stdout_tx_str("MPY: sync filesystems\r\nMPY: soft reboot\r\n");
        probes.reset_cause = RESET_SOFT;
        gc_sweep_all();
        mp_deinit();
    }
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}
