// The serial line, with a Nucleo's receive ring.
//
// QEMU's USART moves one byte for each system call and never overflows. Here it is only the
// doorbell: it takes the first byte of a burst from the pty, and the interrupt handler fetches
// the rest from the same pty by semihosting. A burst thus arrives all at once, and whatever
// the ring cannot hold is lost. That is the worst that a real line can do.

#include "board.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

#define USART1_SR REGISTER(0x40011000)
#define USART1_DR REGISTER(0x40011004)
#define USART1_CR1 REGISTER(0x4001100c)
#define NVIC_ISER1 REGISTER(0xe000e104)
#define SR_RXNE (1 << 5)
#define CR1_RECEIVE_WITH_INTERRUPT (1 << 13 | 1 << 5 | 1 << 2)
#define USART1_IRQ 37

#define RING_BYTES 260
#define LISTENER_PATIENCE_MS 250

static uint8_t ring[RING_BYTES + 1];
static volatile uint16_t head, tail;

void serial_init(void) {
    USART1_CR1 = CR1_RECEIVE_WITH_INTERRUPT;
    NVIC_ISER1 = 1 << (USART1_IRQ - 32);
    (void)USART1_DR; // makes QEMU look at the pty again after a reset
    probes.stage = STAGE_LISTENING;
    host_publish_probes();
}

static void receive(uint8_t byte) {
    uint16_t next = (head + 1) % sizeof ring;
    if (next == tail) {
        probes.dropped_bytes++; // Ctrl-C too, as on a real board
    } else if (byte == mp_interrupt_char) {
        mp_sched_keyboard_interrupt();
    } else {
        ring[head] = byte;
        head = next;
    }
}

void on_usart1(void) {
    static uint8_t burst[1024];
    if (!(USART1_SR & SR_RXNE)) {
        return;
    }
    // QEMU leaves the pty alone until DR is read, so this order keeps the bytes in theirs.
    size_t count = 1 + host_read(host_line_in, burst + 1, sizeof burst - 1);
    burst[0] = USART1_DR;
    uint32_t dropped_before = probes.dropped_bytes;
    for (size_t i = 0; i < count; i++) {
        receive(burst[i]);
    }
    if (probes.dropped_bytes != dropped_before) {
        host_publish_probes();
    }
    clock_woken = true;
}

int mp_hal_stdin_rx_chr(void) {
    while (head == tail) {
        mp_event_wait_indefinite();
    }
    uint8_t byte = ring[tail];
    tail = (tail + 1) % sizeof ring;
    return byte;
}

uintptr_t mp_hal_stdio_poll(uintptr_t flags) {
    return flags & (MP_STREAM_POLL_WR | (head == tail ? 0 : MP_STREAM_POLL_RD));
}

// A full pty means a slow listener, who is waited for, or none, and then a UART sends into the void.
mp_uint_t mp_hal_stdout_tx_strn(const char *bytes, size_t count) {
    static uint32_t waited_ms;
    for (size_t sent = 0; sent < count;) {
        size_t taken = host_write(host_line_out, bytes + sent, count - sent);
        if (taken) {
            sent += taken;
            waited_ms = 0;
        } else if (waited_ms < LISTENER_PATIENCE_MS) {
            waited_ms++;
            clock_sleep(1);
        } else {
            break;
        }
    }
    return count;
}
