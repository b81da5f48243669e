// What the parts of the emulated board offer each other.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "py/obj.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

// host.c: files of the machine that runs QEMU, reached by ARM semihosting.

// The emulator's options. satloop/boards/emulator.py writes them in this order.
typedef struct {
    uint32_t heap_bytes;
    uint32_t filesystem_blocks;
    uint32_t start_ticks_ms;
    uint32_t cut_at_write; // power fails instead of this block write; 0 for never
    uint32_t flash_fd;
    uint32_t probes_fd;
} settings_t;

// What instruments on a bench would show. The emulator reads them from a file.
typedef struct {
    uint32_t leds;
    uint32_t dropped_bytes;
    uint32_t blocks_written;
    uint32_t reset_cause;
    uint32_t stage;
} probes_t;

enum { STAGE_OFF, STAGE_LISTENING, STAGE_HAS_IDLED };
enum { RESET_SOFT, RESET_POWER_ON, RESET_HARD, RESET_WATCHDOG };

extern settings_t settings;
extern probes_t probes;
extern int host_line_in, host_line_out, host_flash;

void host_init(void);
void host_seek(int file, size_t offset);
size_t host_read(int file, void *bytes, size_t count);
size_t host_write(int file, const void *bytes, size_t count);
void host_publish_probes(void);
__attribute__((noreturn)) void host_power_off(void);

// startup.c
__attribute__((noreturn)) void board_reset(uint32_t cause);

// clock.c
extern volatile bool clock_woken;
void clock_init(void);
void on_systick(void);
void watchdog_start(uint32_t timeout_ms);
void watchdog_feed(void);

// serial.c
void serial_init(void);
void on_usart1(void);

// flash.c
extern const mp_obj_type_t flash_type;
void flash_mount(void);

// main.c
__attribute__((noreturn)) void board_main(void);
