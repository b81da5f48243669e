// ARM semihosting: QEMU serves `bkpt 0xab` with a system call on the host.

#include <string.h>

#include "board.h"
#include "py/mphal.h"

enum {
    SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_SEEK = 0x0a,
    SYS_GET_CMDLINE = 0x15, SYS_EXIT = 0x18, SYS_ELAPSED = 0x30,
};
enum { MODE_READ = 1, MODE_UPDATE = 3, MODE_WRITE = 5 };
#define APPLICATION_EXIT 0x20026

settings_t settings;
probes_t probes;
int host_line_in, host_line_out, host_flash;
static int probes_file;

static uint32_t call(uint32_t operation, const void *arguments) {
    register uint32_t r0 __asm("r0") = operation;
    register const void *r1 __asm("r1") = arguments;
    __asm volatile ("bkpt 0xab" : "+r" (r0) : "r" (r1) : "memory");
    return r0;
}

static int open_path(const char *path, uint32_t mode) {
    return call(SYS_OPEN, (uint32_t[]) {(uint32_t)path, mode, strlen(path)});
}

static int open_inherited(uint32_t fd) {
    VSTR_FIXED(path, 24);
    vstr_printf(&path, "/dev/fd/%u", (unsigned)fd);
    return open_path(vstr_null_terminated_str(&path), MODE_UPDATE);
}

static void read_settings(void) {
    char line[96];
    call(SYS_GET_CMDLINE, (uint32_t[]) {(uint32_t)line, sizeof line});
    uint32_t *field = (uint32_t *)&settings;
    for (const char *c = line; *c; c++) {
        if (*c == ' ') {
            field++;
        } else {
            *field = *field * 10 + (*c - '0');
        }
    }
}

void host_init(void) {
    read_settings();
    // ":tt" is QEMU's own standard input or output. Both are the pty.
    host_line_in = open_path(":tt", MODE_READ);
    host_line_out = open_path(":tt", MODE_WRITE);
    host_flash = open_inherited(settings.flash_fd);
    probes_file = open_inherited(settings.probes_fd);
    host_seek(probes_file, 0);
    host_read(probes_file, &probes, sizeof probes);
    probes.leds = 0;
    host_publish_probes();
}

void host_seek(int file, size_t offset) {
    call(SYS_SEEK, (uint32_t[]) {file, offset});
}

// Both transfers answer with the number of bytes that were not moved.
static size_t transfer(uint32_t operation, int file, const void *bytes, size_t count) {
    uint32_t left = call(operation, (uint32_t[]) {file, (uint32_t)bytes, count});
    return left > count ? 0 : count - left;
}

size_t host_read(int file, void *bytes, size_t count) {
    return transfer(SYS_READ, file, bytes, count);
}

size_t host_write(int file, const void *bytes, size_t count) {
    return transfer(SYS_WRITE, file, bytes, count);
}

void host_publish_probes(void) {
    uint32_t state = interrupts_off();
    host_seek(probes_file, 0);
    host_write(probes_file, &probes, sizeof probes);
    interrupts_restore(state);
}

uint32_t host_entropy(void) {
    uint32_t elapsed_ns[2];
    call(SYS_ELAPSED, elapsed_ns);
    return elapsed_ns[0];
}

void host_power_off(void) {
    for (;;) {
        call(SYS_EXIT, (void *)APPLICATION_EXIT);
    }
}
