// On a PC or a Pi, a law is a program that answers requests on a socket, one process for each
// satellite. So each has its own static data, and nothing that it does can harm the node.

#undef main // which building.py renames, so that a law may bring a demonstration along

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <execinfo.h>
#endif

#include "satloop_glue.h"

#define TICK_MS 100
#define MAX_FRAMES 32

extern const char __executable_start[], __etext[];

static int line;
static reply_t reply;
static volatile sig_atomic_t ticks, leaving;

static void deliver(void) {
    fflush(stdout);
    for (size_t sent = 0; sent < sizeof reply;) {
        ssize_t count = write(line, (char *)&reply + sent, sizeof reply - sent);
        if (count < 0 && errno != EINTR) {
            _exit(0);
        }
        sent += count < 0 ? 0 : count;
    }
}

// The node closes the socket when it drops the task, or dies.
static void receive(void *buffer, size_t bytes) {
    for (size_t got = 0; got < bytes;) {
        ssize_t count = read(line, (char *)buffer + got, bytes - got);
        if (count == 0 || (count < 0 && errno != EINTR)) {
            exit(0);
        }
        got += count < 0 ? 0 : count;
    }
}

void satloop_leave(void) {
    deliver();
    _exit(1);
}

uint32_t satloop_place(const void *address) {
    const char *at = address;
    return at > __executable_start && at < __etext ? at - __executable_start : 0;
}

// The innermost place in the law, below the handler, its return, and any of the C library.
static inline __attribute__((always_inline)) uint32_t interrupted_place(void) {
#ifdef __GLIBC__
    void *frames[MAX_FRAMES];
    int count = backtrace(frames, MAX_FRAMES), in_handler = 0;
    while (in_handler < count && !satloop_place(frames[in_handler])) {
        in_handler++;
    }
    for (int i = in_handler + 2; i < count; i++) {
        if (satloop_place(frames[i])) {
            return satloop_place(frames[i]) - (i == in_handler + 2 ? 0 : 2);
        }
    }
#endif
    return 0;
}

static void on_signal(int number) {
    if (number == SIGALRM && (leaving || ++ticks < PATIENCE_MS / TICK_MS)) {
        return;
    }
    // A stack that the law has spoilt may bring us here again, from the search for the place.
    if (!leaving++) {
        satloop_blame(number == SIGALRM   ? OUT_OF_PATIENCE
                      : number == SIGFPE  ? "crashed by a division by zero"
                      : number == SIGABRT ? "aborted"
                      : number == SIGSEGV || number == SIGBUS
                          ? "crashed by a bad memory access"
                          : "crashed by a bad instruction",
                      0);
        reply.number = interrupted_place();
    }
    satloop_leave();
}

static void catch_signals(void) {
    static char spare_stack[1 << 17]; // for when the law has used up its own
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    struct sigaction action = {.sa_handler = on_signal};
    action.sa_flags = SA_ONSTACK | SA_NODEFER | SA_RESTART;
    const int numbers[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT, SIGALRM};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        sigaction(numbers[i], &action, NULL);
    }
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    interrupted_place(); // its first call loads a library, which a handler must not
}

// Ticks are counted, and no clock is read, so that a suspended computer is not held against it.
static void count_ticks(int period_ms) {
    struct timeval period = {.tv_usec = 1000 * period_ms};
    ticks = 0;
    setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL);
    // This one's signal is not caught. It ends a law that has spoilt the count, and spins on.
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = 3 * PATIENCE_MS / 1000}, NULL);
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("This is a control law, which only a satloop node can start.\n", stderr);
        return 2;
    }
    line = atoi(argv[1]);
    // MicroPython passes on all its sockets, and those of other tasks would then never close.
    for (int other = 3; other < line + 1024; other++) {
        if (other != line) {
            close(other);
        }
    }
    setsid(); // Ctrl-C is for the host, which would else find the law dead before it had stopped
    catch_signals();
    for (request_t *request = NULL;;) {
        uint32_t bytes;
        receive(&bytes, sizeof bytes);
        request = realloc(request, bytes);
        request->bytes = bytes;
        receive((char *)request + sizeof bytes, bytes - sizeof bytes);
        count_ticks(TICK_MS);
        satloop_answer(request, &reply);
        count_ticks(0);
        deliver();
    }
}
