/* An STM32F405 that first runs the generated test, and then serves the law on USART1. All values are floats:
 *
 *     out: how many values the test found wrong
 *     in:  the agent
 *     in each round, in: the measurement, how many messages came, and each with its sender before it
 *                    out: its message for the first of those senders, and the control
 */
#include "minergy_law.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define STATUS REGISTER(0x40011000)
#define DATA REGISTER(0x40011004)

extern uint32_t zeroed_from, zeroed_to;
long minergy_test(void);

static void get(float *values, int count) {
    for (int at = 0; at < 4 * count; at++) {
        while (!(STATUS & 1 << 5)) {}
        ((uint8_t *)values)[at] = DATA;
    }
}

static void put(const float *values, int count) {
    for (int at = 0; at < 4 * count; at++) {
        while (!(STATUS & 1 << 7)) {}
        DATA = ((const uint8_t *)values)[at];
    }
}

static __attribute__((noinline)) void serve(void) {
    static minergy_agent self;
    float agent = minergy_test(), count, sender, values[MINERGY_MESSAGE];
    put(&agent, 1);
    get(&agent, 1);
    for (int now = 0;; now++) {
        int listener = -1;
        get(values, MINERGY_DIMENSION);
        if (!now) minergy_start(&self, agent, values);
        minergy_measure(&self, values);
        for (get(&count, 1); count > 0; count--) {
            get(&sender, 1);
            get(values, MINERGY_MESSAGE);
            minergy_hear(&self, sender, values);
            if (listener < 0) listener = sender;
        }
        minergy_message(&self, listener, values);
        put(values, MINERGY_MESSAGE);
        minergy_step(&self, values);
        put(values, MINERGY_DIMENSION);
    }
}

void reset(void) {
    for (volatile uint32_t *word = &zeroed_from; word < &zeroed_to; word++) *word = 0;
    REGISTER(0xE000ED88) |= 0xF << 20; /* the floating-point unit */
    __asm__ volatile("dsb; isb");
    REGISTER(0x4001100C) = 1 << 13 | 1 << 3 | 1 << 2; /* the UART, its transmitter and its receiver */
    serve();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20020000, reset};
