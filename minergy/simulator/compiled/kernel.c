/* The simulator's rounds, for a range of agents and the links into them.
 *
 * source.py puts the traced law in the place of the line LAW, and reads the struct Run. The draws follow
 * model/draws.py, and a message's fate model/links/. Sums keep numpy's order, and nothing may be fused or
 * reordered: only the logarithm rounds differently.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __FAST_MATH__
#error "fast-math would change the trace"
#endif

/* No turn of such a loop depends on another, so it can be vectorised. */
#if defined(__clang__)
#define EACH(i, from, to) _Pragma("clang loop vectorize(assume_safety)") for (int64_t i = from; i < to; i++)
#elif defined(__GNUC__) && !defined(__TINYC__)
#define EACH(i, from, to) _Pragma("GCC ivdep") for (int64_t i = from; i < to; i++)
#else
#define EACH(i, from, to) for (int64_t i = from; i < to; i++)
#endif

#define STRIDE 0x9E3779B97F4A7C15ull
#define NOTHING INT32_MIN
#define BATCH 256

typedef REAL real;

/* An array that is not needed is null. Shapes are in the comments; `rounds` are those of one call. */
typedef struct {
    int64_t agents, links, dimension, depth, first, rounds, share_measurement, is_steered;
    double step;
    int64_t *first_link;                          /* agents + 1 */
    int32_t *senders, *receivers, *sources;       /* links; a source is a place in a row of `sent` */
    uint64_t *variables;                          /* dimension, VARIABLES: the addresses of the law's columns */
    double *state;                                /* dimension, agents */
    double *velocity, *acceleration, *commands;   /* dimension, agents: of vehicles */
    double *vehicle;                              /* 12, agents: as Vehicles.coefficients */
    uint8_t *measures_velocity;                   /* agents */
    double *sent;                                 /* dimension, WIDTH, depth, agents or links */
    double *up;                                   /* agents */
    double *circle;                               /* ANGLES, 2: a cosine and a sine */

    uint64_t *sensor_keys, *process_keys, *link_keys; /* dimension, agents or links */
    double *sensor_std, *process_std, *link_std;      /* agents or links */
    double *sensor_pair, *process_pair, *link_pair;   /* dimension, 2, agents or links */
    double *sensor_rest, *process_rest, *link_rest;   /* rounds, dimension, agents or links: drawn by numpy */

    uint64_t *loss_keys, *jitter_keys, *distance_keys;                   /* links */
    double *chance, *after_loss, *after_delivery, *delay, *jitter;       /* links */
    double *range, *reliable_range, *longest_squared, *squared, *in_flight; /* links */
    double *offsets;                              /* dimension, agents */
    double slack;
    int32_t *due;                                 /* depth + 1, links */
    int32_t *newest, *places, *own_ages;          /* links */
    uint8_t *open, *receiver_up;                  /* links: in this epoch; the latter only as it begins */
    double *delays;                               /* rounds, links: from numpy, in place of all but range */
    double *orphans;                              /* dimension, WIDTH, links: NaN for none */

    int32_t *leaders;                             /* ends with the number of agents */
    uint64_t lead;                                /* the address of what steers one */

    double *readings;                             /* rounds, dimension, agents: of the signals */
    uint8_t *active;                              /* rounds, agents */
    int32_t *ages, *arrived;                      /* rounds, links: given in a replay, else filled if wanted */
    int32_t *tally;                               /* 6, links: as the Tally in recording/blocks.py */
    uint8_t *beyond;                              /* rounds, links */
    double *states, *estimates, *velocities, *controls; /* rounds, dimension, agents */
} Run;

#define COLUMN(variable) ((real *)(uintptr_t)run->variables[c * VARIABLES + (variable)])

static inline uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

static inline real choose(real condition, real if_true, real if_false) { return condition != 0 ? if_true : if_false; }

LAW

/* Draws */

static inline uint64_t word(uint64_t key, uint64_t at) {
    uint64_t w = at * STRIDE + key;
    w = (w ^ w >> 30) * 0xBF58476D1CE4E5B9ull;
    w = (w ^ w >> 27) * 0x94D049BB133111EBull;
    return w ^ w >> 31;
}

static inline double unit(uint64_t w) { return from_bits(w >> 12 | 0x3FFull << 52) - (1 - 0x1p-53); }

/* The library's would stop the vectoriser. With x = 2^e m and m within a factor of √2 of 1, log m is
 * 2 atanh s for s = (m - 1) / (m + 1), whose series reaches the last bit in ten terms. */
static inline double logarithm(double x) {
    const uint64_t least = 0x3FE6A09E667F3BCDull, moved = bits_of(x) + (0x3FFull << 52) - least;
    const double e = from_bits(moved >> 52 | 0x433ull << 52) - (0x1p52 + 1023);
    const double m = from_bits((moved & ~(0xFFFull << 52)) + least), s = (m - 1) / (m + 1);
    const double z = s * s, z2 = z * z, z4 = z2 * z2;
    const double low = (2. / 3 + 2. / 5 * z) + (2. / 7 + 2. / 9 * z) * z2;
    const double high = (2. / 11 + 2. / 13 * z) + (2. / 15 + 2. / 17 * z) * z2 + 2. / 19 * z4;
    return e * 0.6931471805599453 + (2 * s + s * z * (low + high * z4));
}

/* Box-Muller, in three short loops: a processor overlaps their turns better than those of one long loop. */
static void gaussians(const double *circle, const uint64_t *keys, const double *std, int64_t at, int64_t count,
                      double *even, double *odd) {
    double values[BATCH];
    int32_t angles[BATCH];
    EACH(i, 0, count) {
        const uint64_t w = word(keys[i], at);
        values[i] = unit(w), angles[i] = 2 * (w & (ANGLES - 1));
    }
    EACH(i, 0, count) values[i] = logarithm(values[i]);
    EACH(i, 0, count) {
        const double radius = sqrt(values[i] * (-2 * std[i] * std[i]));
        even[i] = radius * circle[angles[i]], odd[i] = radius * circle[angles[i] + 1];
    }
}

/* A new build is first tried by another process, which it may crash. */
double probe(void) {
    static uint64_t keys[BATCH];
    static double circle[2 * ANGLES], std[BATCH], even[BATCH], odd[BATCH];
    for (int i = 0; i < BATCH; i++) keys[i] = i, std[i] = circle[i] = 1;
    gaussians(circle, keys, std, 0, BATCH, even, odd);
    return even[0] + odd[1];
}

/* Give one coordinate's noise in this round. A word serves an even round and the next. */
static const double *noise(const Run *run, const uint64_t *keys, const double *std, double *pair, const double *rest,
                           int64_t streams, int64_t c, int64_t at, int64_t from, int64_t to) {
    const int64_t now = run->first + at;
    double *even = pair + 2 * c * streams, *odd = even + streams, *drawn = now & 1 ? odd : even;
    if (rest) rest += (at * run->dimension + c) * streams;
    if (!keys) return rest ? rest : even;
    for (int64_t i = from; i < to && !(now & 1); i += BATCH) {
        const int64_t count = to - i < BATCH ? to - i : BATCH;
        gaussians(run->circle, keys + c * streams + i, std + i, now / 2, count, even + i, odd + i);
    }
    if (rest) {
        EACH(i, from, to) drawn[i] += rest[i];
    }
    return drawn;
}

#define NOISE(role, streams, from, to) \
    noise(run, run->role##_keys, run->role##_std, run->role##_pair, run->role##_rest, run->streams, c, at, from, to)

/* Links */

/* Give each of this round's messages its delay, or NaN if it is lost. */
static void impair(const Run *run, int64_t at, int64_t from, int64_t to) {
    const int64_t now = run->first + at;
    double *in_flight = run->in_flight;
    if (run->delays) {
        memcpy(in_flight + from, run->delays + at * run->links + from, (to - from) * sizeof *in_flight);
        return;
    }
    const double *delay = run->delay, *jitter = run->jitter;
    const uint64_t *keys = run->jitter_keys;
    if (keys) {
        EACH(l, from, to) {
            const double seconds = delay[l] + jitter[l] * (2 * unit(word(keys[l], now)) - 1);
            in_flight[l] = seconds > 0 ? seconds : 0;
        }
        delay = in_flight;
    }
    if ((keys = run->loss_keys)) {
        double *chance = run->chance;
        const double *after_loss = run->after_loss, *after_delivery = run->after_delivery;
        EACH(l, from, to) {
            const double seconds = delay[l], if_lost = after_loss[l], if_not = after_delivery[l];
            const int lost = unit(word(keys[l], now)) < chance[l];
            chance[l] = lost ? if_lost : if_not;
            in_flight[l] = lost ? NAN : seconds;
        }
    } else if (delay != in_flight) {
        memcpy(in_flight + from, delay + from, (to - from) * sizeof *in_flight);
    }
    const uint8_t *open = run->open;
    if (open) {
        EACH(l, from, to) in_flight[l] = open[l] ? in_flight[l] : NAN;
    }
}

static void apply_range(const Run *run, int64_t at, int64_t from, int64_t to) {
    const int32_t *senders = run->senders, *receivers = run->receivers;
    const double *longest = run->longest_squared, *range = run->range, *reliable = run->reliable_range;
    double *squared = run->squared, *in_flight = run->in_flight;
    uint8_t *beyond = run->beyond + at * run->links;
    EACH(l, from, to) squared[l] = 0;
    for (int64_t c = 0; c < run->dimension; c++) {
        /* From the recorded row, since another thread may already have moved its agents. */
        const double *x = run->states + (at * run->dimension + c) * run->agents, *offset = run->offsets + c * run->agents;
        EACH(l, from, to) {
            const double gap = (x[senders[l]] + offset[senders[l]]) - (x[receivers[l]] + offset[receivers[l]]);
            squared[l] += gap * gap;
        }
    }
    EACH(l, from, to) {
        beyond[l] = squared[l] > longest[l];
        in_flight[l] = squared[l] > longest[l] ? NAN : in_flight[l];
    }
    const uint64_t *keys = run->distance_keys, now = run->first + at;
    const double slack = run->slack;
    if (keys) {
        EACH(l, from, to) {
            const double bearable = slack * (reliable[l] + unit(word(keys[l], now)) * (range[l] - reliable[l]));
            in_flight[l] = squared[l] > bearable * bearable ? NAN : in_flight[l];
        }
    }
}

/* A link offers the newest message that falls due in this round, unless one has overtaken it. */
static void offer(const Run *run, int32_t *ages, int64_t at, int64_t from, int64_t to) {
    const int32_t now = run->first + at, depth = run->depth, slot = now % depth;
    const int64_t links = run->links;
    const double *in_flight = run->in_flight, step = run->step;
    if (depth == 1) {
        EACH(l, from, to) ages[l] = in_flight[l] == in_flight[l] ? 0 : NOTHING;
        return;
    }
    int32_t *due = run->due, *newest = run->newest, *slots = run->places;
    if (run->receiver_up && at == 0) { /* what was on its way to an agent dies with it */
        for (int64_t l = from; l < to; l++)
            for (int32_t row = 0; row < depth && !run->receiver_up[l]; row++) due[row * links + l] = -1;
    }
    EACH(l, from, to) {
        const double rounds = ceil(in_flight[l] / step - 1e-9);
        const int32_t wait = (int32_t)(rounds < depth ? rounds : depth);
        /* What never comes goes to a spare row, so that the next loop needs no branch. */
        slots[l] = wait == depth ? depth : slot + wait - (slot + wait < depth ? 0 : depth);
    }
    if (run->arrived) {
        int32_t *arrived = run->arrived + at * links;
        EACH(l, from, to) arrived[l] = in_flight[l] == in_flight[l];
    }
    for (int64_t l = from; l < to; l++) due[slots[l] * links + l] = now;
    const int32_t *offered = due + slot * links;
    EACH(l, from, to) {
        const int32_t sent = offered[l], before = newest[l];
        ages[l] = sent > before ? now - sent : NOTHING;
        newest[l] = sent > before ? sent : before;
    }
}

static void count(const Run *run, const int32_t *ages, int64_t from, int64_t to) {
    const int64_t links = run->links;
    int32_t *used = run->tally, *stale = used + links, *age = stale + links, *first_gap = age + links;
    int32_t *longest_gap = first_gap + links, *last_gap = longest_gap + links;
    EACH(l, from, to) {
        const int32_t silent = ages[l] == NOTHING, so_far = used[l] + !silent, gap = (last_gap[l] + 1) & -silent;
        const int32_t longest = longest_gap[l];
        used[l] = so_far, first_gap[l] += so_far == 0;
        last_gap[l] = gap, longest_gap[l] = gap > longest ? gap : longest;
    }
    if (run->depth > 1) {
        EACH(l, from, to) stale[l] += ages[l] > 0, age[l] += ages[l] > 0 ? ages[l] : 0;
    }
}

/* Hand each link the message of its age, with the link's noise. */
static void deliver(const Run *run, const int32_t *ages, int64_t at, int64_t from, int64_t to) {
    const int32_t depth = run->depth, slot = (run->first + at) % depth, *places = run->sources;
    const int32_t row = SENDS_BY_LINK ? run->links : run->agents;
    int64_t c = 0;
    real *came = COLUMN(CAME);
    if (ages) {
        EACH(l, from, to) came[l] = ages[l] != NOTHING;
    }
    if (READS_AGE) {
        real *age = COLUMN(AGE);
        EACH(l, from, to) age[l] = ages && ages[l] != NOTHING ? ages[l] : 0;
    }
    if (depth > 1) {
        int32_t *aged = run->places;
        if (ages) {
            EACH(l, from, to) {
                const int32_t back = slot - (ages[l] > 0 ? ages[l] : 0);
                aged[l] = (back < 0 ? back + depth : back) * row + places[l];
            }
        } else {
            EACH(l, from, to) aged[l] = slot * row + places[l];
        }
        places = aged;
    }
    for (; c < run->dimension; c++) {
        const double *disturbance = NOISE(link, links, from, to);
        for (int64_t part = 0; part < WIDTH; part++) {
            const double *sent = run->sent + (c * WIDTH + part) * depth * row;
            real *heard = COLUMN(HEARD + part);
            EACH(l, from, to) {
                const double value = part ? sent[places[l]] : sent[places[l]] + disturbance[l];
                heard[l] = came[l] != 0 ? value : 0;
            }
            const double *orphans = run->orphans ? run->orphans + (c * WIDTH + part) * run->links : 0;
            for (int64_t l = from; orphans && l < to; l++)
                if (orphans[l] == orphans[l] && came[l] != 0) heard[l] = orphans[l] + (part ? 0 : disturbance[l]);
        }
    }
}

/* Rounds. In each, all agents must have sent before any that hears them steps. */

void start(const Run *run) {
    for (int64_t c = 0; c < run->dimension; c++) law_start(run, c, 0, 0, run->agents);
}

void send_round(const Run *run, int64_t at, int64_t lo, int64_t hi) {
    const int64_t now = run->first + at, agents = run->agents, row = SENDS_BY_LINK ? run->links : agents;
    const int64_t from = SENDS_BY_LINK ? run->first_link[lo] : lo, to = SENDS_BY_LINK ? run->first_link[hi] : hi;
    const int share_measurement = run->share_measurement;
    if (run->active) {
        const uint8_t *active = run->active + at * agents;
        double *up = run->up;
        EACH(i, lo, hi) up[i] = active[i];
    }
    for (int64_t c = 0; c < run->dimension; c++) {
        const double *error = NOISE(sensor, agents, lo, hi), *state = run->state + c * agents;
        double *states = run->states + (at * run->dimension + c) * agents;
        double *estimates = run->estimates + (at * run->dimension + c) * agents;
        real *own = COLUMN(OWN), *shared = COLUMN(SHARED), *estimate = COLUMN(ESTIMATE);
        EACH(i, lo, hi) {
            const double x = state[i], measured = x + error[i];
            states[i] = x, estimates[i] = estimate[i];
            own[i] = measured, shared[i] = share_measurement ? measured : x;
        }
        if (run->readings) {
            const double *readings = run->readings + (at * run->dimension + c) * agents;
            real *signal = COLUMN(SIGNAL);
            EACH(i, lo, hi) signal[i] = readings[i];
        }
        if (run->vehicle) {
            const double *velocity = run->velocity + c * agents;
            const uint8_t *measures = run->measures_velocity;
            double *velocities = run->velocities + (at * run->dimension + c) * agents;
            real *measured = COLUMN(VELOCITY);
            EACH(i, lo, hi) velocities[i] = velocity[i], measured[i] = measures[i] ? velocity[i] : NAN;
        }
        law_send(run, c, now, lo, hi);
        for (int64_t part = 0; part < WIDTH; part++) {
            double *sent = run->sent + ((c * WIDTH + part) * run->depth + now % run->depth) * row;
            const real *message = COLUMN(MESSAGE + part);
            EACH(i, from, to) sent[i] = message[i];
        }
    }
}

static void steer(const Run *run, int64_t now, int64_t lo, int64_t hi) {
    int64_t c;
    for (c = 0; c < run->dimension; c++) memcpy(COLUMN(WANTED) + lo, COLUMN(CONTROL) + lo, (hi - lo) * sizeof(real));
    for (const int32_t *leader = run->leaders; *leader < hi; leader++)
        if (*leader >= lo && run->up[*leader] != 0) ((void (*)(int32_t))(uintptr_t)run->lead)(*leader);
    for (c = 0; c < run->dimension; c++) {
        real *squared = COLUMN(SQUARED), *wanted = COLUMN(WANTED);
        EACH(i, lo, hi) squared[i] = (c ? squared[i] : 0) + wanted[i] * wanted[i];
    }
    for (c = 0; c < run->dimension; c++) law_steer(run, c, now, lo, hi);
}

/* As Dynamics.driven in model/dynamics.py. */
static void drive(const Run *run, int64_t lo, int64_t hi) {
    const int64_t agents = run->agents, end = run->dimension * agents;
    double *x = run->state, *v = run->velocity, *a = run->acceleration;
    for (int64_t i = lo; i < hi; i++) {
        if (run->up[i] == 0) continue;
#define GIVEN(row) run->vehicle[(row) * agents + i]
        double squared = 0;
        for (int64_t k = i; k < end && isfinite(GIVEN(11)); k += agents) {
            const double gap = run->commands[k] - (GIVEN(9) * v[k] + GIVEN(10) * a[k]);
            squared += gap * gap;
        }
        const double factor = squared > 0 ? sqrt(squared) / GIVEN(11) : 0;
        for (int64_t k = i; k < end; k += agents) {
            const double speed = v[k], push = a[k], centre = GIVEN(9) * speed + GIVEN(10) * push;
            const double command = factor > 1 ? centre + (run->commands[k] - centre) / factor : run->commands[k];
            x[k] += GIVEN(0) * speed + GIVEN(1) * push + GIVEN(2) * command;
            v[k] = GIVEN(3) * speed + GIVEN(4) * push + GIVEN(5) * command;
            a[k] = GIVEN(6) * speed + GIVEN(7) * push + GIVEN(8) * command;
        }
    }
}

void step_round(const Run *run, int64_t at, int64_t lo, int64_t hi) {
    const int64_t now = run->first + at, from = run->first_link[lo], to = run->first_link[hi];
    int32_t *ages = run->ages ? run->ages + at * run->links : run->own_ages;
    if (run->in_flight) {
        impair(run, at, from, to);
        if (run->beyond) apply_range(run, at, from, to);
        offer(run, ages, at, from, to);
        if (run->tally) count(run, ages, from, to);
    }
    deliver(run, ages, at, from, to);
    for (int64_t c = 0; c < run->dimension; c++) law_step(run, c, now, lo, hi);
    if (run->is_steered) steer(run, now, lo, hi);
    for (int64_t c = 0; c < run->dimension; c++) {
        const double *push = NOISE(process, agents, lo, hi), *up = run->up, step = run->step;
        const real *control = COLUMN(CONTROL);
        double *state = run->state + c * run->agents;
        if (run->vehicle) {
            double *commands = run->commands + c * run->agents;
            EACH(i, lo, hi) commands[i] = control[i] + push[i];
        } else {
            EACH(i, lo, hi) {
                const double x = state[i], moved = x + step * (control[i] + push[i]);
                state[i] = up[i] != 0 ? moved : x;
            }
        }
        if (run->controls) {
            double *controls = run->controls + (at * run->dimension + c) * run->agents;
            EACH(i, lo, hi) controls[i] = control[i];
        }
    }
    if (run->vehicle) drive(run, lo, hi);
}

/* Play all the rounds for each range between two cuts. No link may cross a cut. */
void play(const Run *run, const int64_t *cuts, int64_t ranges) {
    for (int64_t range = 0; range < ranges; range++)
        for (int64_t at = 0; at < run->rounds; at++) {
            send_round(run, at, cuts[range], cuts[range + 1]);
            step_round(run, at, cuts[range], cuts[range + 1]);
        }
}
