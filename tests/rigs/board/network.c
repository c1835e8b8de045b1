/* A whole network of generated agents with ideal integrators. It reads the rounds and the first states; then for
 * each round the number of links that deliver, and each one's sender and receiver. It prints every state. */
#include <stdio.h>

#include "minergy_law.h"

static minergy_agent agents[MINERGY_AGENTS];
static minergy_real states[MINERGY_AGENTS][MINERGY_DIMENSION];

static double next(void) {
    double value;
    return scanf("%lf", &value) == 1 ? value : -1;
}

int main(void) {
    minergy_real message[MINERGY_MESSAGE], control[MINERGY_DIMENSION];
    const int rounds = (int)next();
    for (int i = 0; i < MINERGY_AGENTS; i++) {
        for (int c = 0; c < MINERGY_DIMENSION; c++) states[i][c] = (minergy_real)next();
        minergy_start(&agents[i], i, states[i]);
    }
    for (int now = 0; now < rounds; now++) {
        for (int i = 0; i < MINERGY_AGENTS; i++) minergy_measure(&agents[i], states[i]);
        for (int left = (int)next(); left > 0; left--) {
            const int sender = (int)next(), receiver = (int)next();
            minergy_message(&agents[sender], receiver, message);
            minergy_hear(&agents[receiver], sender, message);
        }
        for (int i = 0; i < MINERGY_AGENTS; i++) {
            minergy_step(&agents[i], control);
            for (int c = 0; c < MINERGY_DIMENSION; c++) printf("%.17g ", states[i][c] += MINERGY_PERIOD * control[c]);
        }
    }
    return 0;
}
