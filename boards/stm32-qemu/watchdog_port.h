// The board's half of machine.WDT. As on the chip, only a hard reset stops it.

#include "board.h"

struct _machine_wdt_obj_t {
    mp_obj_base_t base;
};

static const machine_wdt_obj_t watchdog = {{&machine_wdt_type}};

static machine_wdt_obj_t *mp_machine_wdt_make_new_instance(mp_int_t id, mp_int_t timeout_ms) {
    if (id != 0 || timeout_ms < 1 || timeout_ms > 32768) {
        mp_raise_ValueError(MP_ERROR_TEXT("no such watchdog or timeout"));
    }
    watchdog_start(timeout_ms);
    return (machine_wdt_obj_t *)&watchdog;
}

static void mp_machine_wdt_feed(machine_wdt_obj_t *self) {
    watchdog_feed();
}
