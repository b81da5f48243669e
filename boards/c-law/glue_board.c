// Runs a law in C on a Cortex-M4F, inside MicroPython.
//
// For as long as the law runs, the processor takes its exceptions from a table of ours. So a law
// that faults or never returns is left, where the board would otherwise hang until it is reset.

#include <string.h>

#include "satloop_glue.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYST_RVR REGISTER(0xe000e014)
#define VTOR REGISTER(0xe000ed08)
#define CCR REGISTER(0xe000ed14)
#define CFSR REGISTER(0xe000ed28)
#define MPU_CTRL REGISTER(0xe000ed94)
#define MPU_RNR REGISTER(0xe000ed98)
#define MPU_RBAR REGISTER(0xe000ed9c)
#define MPU_RASR REGISTER(0xe000eda0)
#define FPCCR REGISTER(0xe000ef34)

#define CCR_TRAP_DIVISION 0x10
#define CFSR_STACKING 0x1010
#define CFSR_MEMORY 0xffff
#define CFSR_DIVISION 0x2000000
#define FPCCR_SAVE_PENDING 1
#define MPU_ON_OVER_DEFAULT_MAP 5
#define MPU_FORBID_1_MIB (1 << 28 | 19 << 1 | 1)
#define MPU_FORBID_GUARD (1 << 28 | 8 << 1 | 1)
#define GUARD_BYTES 512
#define STACK_BYTES 16384 // of the stm32 port on any F4, which has its heap just below
#define XPSR_THUMB 0x1000000
#define RETURNS_TO_THREAD 8

#define VECTOR_COUNT 120 // more than any STM32F4 has
#define HARD_FAULT 3
#define USAGE_FAULT 6
#define SYSTICK 15
#define CYCLES_PER_MS 168000
#define PIECE_WORDS 64 // see loader.py

typedef void (*handler_t)(void);
// What the processor stacks when it takes an exception.
typedef struct {
    uint32_t r0_to_r3[4], r12, lr, pc, xpsr;
} frame_t;

extern uint32_t satloop_start[], satloop_data[], satloop_end[];
extern const char satloop_unwind[];

__attribute__((used)) static frame_t *stack_at_call;
static handler_t board_on_systick;
static uint32_t elapsed_ms;

uint32_t satloop_place(const void *address) {
    uint32_t place = (const char *)address - (const char *)satloop_start;
    return place < (uint32_t)((char *)satloop_data - (char *)satloop_start) ? place : 0;
}

// satloop_answer, from which any depth can be left: for satloop_unwind, with the stack as here.
__attribute__((naked)) static void answer(const request_t *request, reply_t *reply) {
    __asm("push {r3-r11, lr}\n"
          "vpush {s16-s31}\n"
          "ldr r2, =stack_at_call\n"
          "str sp, [r2]\n"
          "bl satloop_answer\n"
          "satloop_unwind:\n"
          "vpop {s16-s31}\n"
          "pop {r3-r11, pc}\n"
          ".ltorg");
}

__attribute__((naked)) void satloop_leave(void) {
    __asm("ldr r2, =stack_at_call\n"
          "ldr sp, [r2]\n"
          "b satloop_unwind\n"
          ".ltorg");
}

// Blames the law for the exception with that frame, and fills the one by which to leave it.
__attribute__((used)) static void prepare_to_leave(const frame_t *taken, frame_t *leaving) {
    uint32_t cause = CFSR;
    CFSR = cause;
    FPCCR &= ~FPCCR_SAVE_PENDING; // or the FPU would yet save itself to the abandoned frame
    if (cause & CFSR_STACKING) {
        satloop_blame("overflowed the stack", 0);
    } else {
        uint32_t place = satloop_place((void *)taken->pc);
        satloop_blame(elapsed_ms >= PATIENCE_MS ? OUT_OF_PATIENCE
                      : cause & CFSR_DIVISION   ? "crashed by a division by zero"
                      : cause & CFSR_MEMORY     ? "crashed by a bad memory access"
                                                : "crashed by a bad instruction",
                      place ? place : satloop_place((char *)taken->lr - 2));
    }
    leaving->pc = (uint32_t)satloop_unwind & ~1;
    leaving->xpsr = XPSR_THUMB;
}

// The stack may be what failed, so this uses none of it before it has moved back up.
__attribute__((naked, used)) static void on_fault(void) {
    __asm("mov r0, sp\n"
          "ldr r1, =stack_at_call\n"
          "ldr r1, [r1]\n"
          "subs r1, #32\n"
          "mov sp, r1\n"
          "bl prepare_to_leave\n"
          "mvn lr, #6\n" // to the thread, by a frame without the FPU's registers
          "bx lr\n"
          ".ltorg");
}

// Whether to leave the law now, which cannot be done from within another handler.
__attribute__((used)) static int is_overdue(uint32_t exception_return) {
    board_on_systick();
    // A real board ticks once a millisecond, and the emulated one more rarely.
    uint32_t tick_ms = (SYST_RVR + 1) / CYCLES_PER_MS;
    elapsed_ms += tick_ms ? tick_ms : 1;
    return elapsed_ms >= PATIENCE_MS && exception_return & RETURNS_TO_THREAD;
}

__attribute__((naked)) static void on_systick(void) {
    __asm("push {r4, lr}\n"
          "mov r0, lr\n"
          "bl is_overdue\n"
          "pop {r4, lr}\n"
          "cmp r0, #0\n"
          "bne on_fault\n"
          "bx lr");
}

static void settle(void) {
    __asm volatile("dsb\n isb" ::: "memory");
}

static void protect(int region, uint32_t address, uint32_t attributes) {
    MPU_RNR = region;
    MPU_RBAR = address;
    MPU_RASR = attributes;
}

static void answer_guarded(const request_t *request, reply_t *reply) {
    _Alignas(512) handler_t vectors[VECTOR_COUNT];
    uint32_t board_vectors = VTOR, board_ccr = CCR, board_mpu = MPU_CTRL;
    memcpy(vectors, (void *)board_vectors, sizeof vectors);
    board_on_systick = vectors[SYSTICK];
    vectors[SYSTICK] = on_systick;
    for (int fault = HARD_FAULT; fault <= USAGE_FAULT; fault++) {
        vectors[fault] = on_fault;
    }
    elapsed_ms = 0;
    settle();
    VTOR = (uint32_t)vectors;
    // The chip would let both pass: it divides by zero to give 0, and has flash at address 0.
    CCR = board_ccr | CCR_TRAP_DIVISION;
    protect(7, 0, MPU_FORBID_1_MIB);
    uint32_t stack_bottom = (uint32_t)vectors[0] - STACK_BYTES;
    protect(6, (stack_bottom + GUARD_BYTES - 1) & -GUARD_BYTES, MPU_FORBID_GUARD);
    MPU_CTRL = MPU_ON_OVER_DEFAULT_MAP;
    settle();
    answer(request, reply);
    MPU_CTRL = board_mpu;
    protect(7, 0, 0);
    protect(6, 0, 0);
    CCR = board_ccr;
    settle();
    VTOR = board_vectors;
    settle();
}

static void exchange_data(uint32_t *const *pieces) {
    for (uint32_t *word = satloop_data; word < satloop_end; pieces++) {
        uint32_t *end = word + PIECE_WORDS < satloop_end ? word + PIECE_WORDS : satloop_end;
        for (uint32_t *other = *pieces; word < end; word++, other++) {
            uint32_t value = *word;
            *word = *other;
            *other = value;
        }
    }
}

// Between two calls the law's own static data are the initial ones, for the next task to copy.
void satloop_enter(const request_t *request, reply_t *reply, uint32_t *const *task_data) {
    exchange_data(task_data);
    answer_guarded(request, reply);
    exchange_data(task_data);
}
