// Time, sleep and the watchdog.
//
// Time is read from TIM2 and not counted in interrupts, which a busy host would lose. QEMU
// feeds that timer its virtual nanoseconds: wall time, or one for each instruction with -icount.
// SysTick only ends a sleep, so an idle board costs the host ten wake-ups a second.

#include "board.h"
#include "py/mphal.h"
#include "py/runtime.h"

#define TIM2_CNT REGISTER(0x40000024)
#define TIM2_PSC REGISTER(0x40000028)
#define SYST_CSR REGISTER(0xe000e010)
#define SYST_RVR REGISTER(0xe000e014)
#define SYST_CVR REGISTER(0xe000e018)
#define SYST_RUN_ON_CPU_CLOCK 7
#define CYCLES_PER_MS 168000
#define LONGEST_SLEEP_MS 99 // SysTick has 24 bits

volatile bool clock_woken;
static uint64_t elapsed_us;
static uint32_t last_count_us, alarm_period_ms;
static volatile uint32_t watchdog_timeout_ms, watchdog_fed_ms;

static void set_alarm(uint32_t period_ms) {
    if (period_ms != alarm_period_ms) {
        alarm_period_ms = period_ms;
        SYST_RVR = period_ms * CYCLES_PER_MS - 1;
        SYST_CVR = 0;
    }
}

void clock_init(void) {
    TIM2_PSC = 999;
    last_count_us = TIM2_CNT;
    elapsed_us = settings.start_ticks_ms * 1000ull;
    set_alarm(LONGEST_SLEEP_MS);
    SYST_CSR = SYST_RUN_ON_CPU_CLOCK;
}

static uint64_t now_us(void) {
    uint32_t state = interrupts_off();
    uint32_t count_us = TIM2_CNT;
    uint64_t now = elapsed_us += count_us - last_count_us;
    last_count_us = count_us;
    interrupts_restore(state);
    return now;
}

void on_systick(void) {
    clock_woken = true;
    uint32_t now_ms = mp_hal_ticks_ms(); // which also keeps up with TIM2's wrap
    if (watchdog_timeout_ms && now_ms - watchdog_fed_ms > watchdog_timeout_ms) {
        board_reset(RESET_WATCHDOG);
    }
}

// May return early. The flag closes the gap between the caller's last look and the sleep.
void clock_sleep(uint32_t timeout_ms) {
    if (probes.stage != STAGE_HAS_IDLED) {
        probes.stage = STAGE_HAS_IDLED;
        host_publish_probes();
    }
    uint32_t state = interrupts_off();
    if (!clock_woken && timeout_ms) {
        set_alarm(MIN(timeout_ms, LONGEST_SLEEP_MS));
        __asm volatile ("wfi");
    }
    interrupts_restore(state);
    __asm volatile ("isb");
    clock_woken = false;
}

void watchdog_feed(void) {
    watchdog_fed_ms = mp_hal_ticks_ms();
}

void watchdog_start(uint32_t timeout_ms) {
    watchdog_feed();
    watchdog_timeout_ms = timeout_ms;
}

mp_uint_t mp_hal_ticks_us(void) {
    return now_us();
}

mp_uint_t mp_hal_ticks_ms(void) {
    return now_us() / 1000;
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return now_us() * (CYCLES_PER_MS / 1000);
}

void mp_hal_delay_us(mp_uint_t delay_us) {
    for (uint64_t end_us = now_us() + delay_us; now_us() < end_us;) {
    }
}

void mp_hal_delay_ms(mp_uint_t delay_ms) {
    uint64_t end_us = now_us() + delay_ms * 1000ull;
    for (uint64_t now; (now = now_us()) < end_us;) {
        mp_event_wait_ms((end_us - now + 999) / 1000);
    }
    mp_event_handle_nowait();
}
