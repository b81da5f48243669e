#pragma once

#include "shared/runtime/interrupt_char.h"

static inline uint32_t interrupts_off(void) {
    uint32_t were_off;
    __asm volatile ("mrs %0, primask\n cpsid i" : "=r" (were_off) : : "memory");
    return were_off;
}

static inline void interrupts_restore(uint32_t were_off) {
    __asm volatile ("msr primask, %0" : : "r" (were_off) : "memory");
}

#define MICROPY_BEGIN_ATOMIC_SECTION() interrupts_off()
#define MICROPY_END_ATOMIC_SECTION(state) interrupts_restore(state)
