// What the C library would ask of an operating system, or take 1 KiB of data for.
// Each gives way to one that the law defines itself.

#include <stdarg.h>
#include <stdio.h>

#include "satloop_glue.h"

#undef putchar
#undef putc

#define WEAK __attribute__((weak))
#define STOP(words)                                                                    \
    satloop_blame(words, satloop_place((char *)__builtin_return_address(0) - 2)); \
    satloop_leave()

WEAK const uint32_t __stack_chk_guard = 0xff0a9d00;

WEAK int *__errno(void) {
    static int number;
    return &number;
}

WEAK void abort(void) {
    STOP("aborted");
}

WEAK void __assert_func(const char *file, int line, const char *function, const char *claim) {
    STOP("aborted");
}

WEAK void exit(int status) {
    STOP("called exit");
}

// Generated solvers print their progress. A board's line is the host's, so that goes nowhere.

WEAK int printf(const char *format, ...) { return 0; }
WEAK int fprintf(FILE *stream, const char *format, ...) { return 0; }
WEAK int vprintf(const char *format, va_list values) { return 0; }
WEAK int vfprintf(FILE *stream, const char *format, va_list values) { return 0; }
WEAK int puts(const char *text) { return 0; }
WEAK int fputs(const char *text, FILE *stream) { return 0; }
WEAK int putchar(int letter) { return letter; }
WEAK int putc(int letter, FILE *stream) { return letter; }
WEAK int fputc(int letter, FILE *stream) { return letter; }
WEAK size_t fwrite(const void *items, size_t size, size_t count, FILE *stream) { return count; }
WEAK int fflush(FILE *stream) { return 0; }
