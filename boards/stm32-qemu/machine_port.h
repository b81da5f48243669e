// The board's half of the `machine` module. MicroPython includes it in extmod/modmachine.c.

#include "board.h"
#include "py/mphal.h"

#define MICROPY_PY_MACHINE_EXTRA_GLOBALS \
    { MP_ROM_QSTR(MP_QSTR_SOFT_RESET), MP_ROM_INT(RESET_SOFT) }, \
    { MP_ROM_QSTR(MP_QSTR_PWRON_RESET), MP_ROM_INT(RESET_POWER_ON) }, \
    { MP_ROM_QSTR(MP_QSTR_HARD_RESET), MP_ROM_INT(RESET_HARD) }, \
    { MP_ROM_QSTR(MP_QSTR_WDT_RESET), MP_ROM_INT(RESET_WATCHDOG) },

static void mp_machine_idle(void) {
    clock_sleep(1);
}

static void mp_machine_reset(void) {
    board_reset(RESET_HARD);
}

static mp_int_t mp_machine_reset_cause(void) {
    return probes.reset_cause;
}

static mp_obj_t mp_machine_unique_id(void) {
    return mp_obj_new_bytes((const byte *)"satloop-qemu", 12);
}

// The core, AHB, APB1 and APB2 clocks.
static mp_obj_t mp_machine_get_freq(void) {
    mp_obj_t clocks_hz[] = {
        mp_obj_new_int(168000000), mp_obj_new_int(168000000),
        mp_obj_new_int(42000000), mp_obj_new_int(84000000),
    };
    return mp_obj_new_tuple(MP_ARRAY_SIZE(clocks_hz), clocks_hz);
}

static void mp_machine_set_freq(size_t n_args, const mp_obj_t *args) {
    mp_raise_ValueError(MP_ERROR_TEXT("the emulated clock is fixed"));
}

static void mp_machine_lightsleep(size_t n_args, const mp_obj_t *args) {
    mp_hal_delay_ms(n_args ? mp_obj_get_int(args[0]) : 1);
}

static void mp_machine_deepsleep(size_t n_args, const mp_obj_t *args) {
    mp_machine_lightsleep(n_args, args);
    board_reset(RESET_HARD);
}
