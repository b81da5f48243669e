// The functions of satloop_law.h, and the call of satloop_plan. The same on every target.

#include <string.h>

#include "satloop_glue.h"

#define FENCE 0x7fc5a71fu // a NaN that no sum gives
// Within the call, and so on its line. A Thumb address has its lowest bit set.
#define CALLER ((const char *)__builtin_return_address(0) - 2)

_Static_assert(sizeof(reply_t) == 2048 && offsetof(reply_t, text) == 848, "see adapter.py");

static const request_t *request;
static reply_t *reply;
static const record_t *parameters;
static int signal_count;

void satloop_blame(const char *words, uint32_t place) {
    reply->outcome = STOPPED;
    reply->number = place;
    reply->text_bytes = 0;
    satloop_blame_more(words);
}

void satloop_blame_more(const char *words) {
    while (*words && reply->text_bytes < 200) {
        char letter = *words++;
        reply->text[reply->text_bytes++] = letter < ' ' || letter > '}' ? '?' : letter;
    }
}

static _Noreturn void refuse(const char *before, const char *name, const char *after,
                             const void *caller) {
    satloop_blame(before, satloop_place(caller));
    satloop_blame_more(name);
    satloop_blame_more(after);
    satloop_leave();
}

// The compiler calls this where a function finds the word above its arrays changed.
void __stack_chk_fail(void) {
    refuse("wrote beyond the end of a local array", "", "", CALLER);
}

// The C library's strcmp would take 700 bytes of a board's heap.
static int is_same(const char *one, const char *other) {
    while (*one && *one == *other) {
        one++, other++;
    }
    return *one == *other;
}

static const char *name_of(const record_t *record) {
    return (const char *)(record->values + record->count);
}

static const record_t *next(const record_t *record) {
    return (const record_t *)((const char *)record + record->bytes);
}

static const record_t *find_parameter(const char *name) {
    const char *end = (const char *)request + request->bytes;
    for (const record_t *each = parameters; (const char *)each < end; each = next(each)) {
        if (is_same(name_of(each), name)) {
            return each;
        }
    }
    return NULL;
}

static const record_t *needed_parameter(const char *name, const void *caller) {
    const record_t *found = find_parameter(name);
    if (!found) {
        refuse("asked for ", name, ", which is not in [control.parameters]", caller);
    }
    return found;
}

int satloop_has_parameter(const satloop_task *task, const char *name) {
    return find_parameter(name) != NULL;
}

float satloop_parameter(const satloop_task *task, const char *name) {
    const record_t *found = needed_parameter(name, CALLER);
    if (found->is_list) {
        refuse("needs satloop_parameter_list for ", name, ", which is a list", CALLER);
    }
    return found->values[0];
}

const float *satloop_parameter_list(const satloop_task *task, const char *name, int *count) {
    const record_t *found = needed_parameter(name, CALLER);
    if (count) {
        *count = found->count;
    }
    return found->values;
}

const satloop_neighbour *satloop_find_neighbour(const satloop_now *now, const char *name) {
    for (int i = 0; i < now->neighbour_count; i++) {
        if (is_same(now->neighbours[i].name, name)) {
            return &now->neighbours[i];
        }
    }
    return NULL;
}

// It sums in the order of formation/model_thumb.py, and so rounds as a board's `task.step` does.
void satloop_step(const satloop_task *task, float state[6], const float thrust[3]) {
    float later[6];
    for (int row = 0; row < 6; row++) {
        float sum = 0;
        for (int column = 0; column < 9; column++) {
            sum += request->model[column][row] * (column < 6 ? state[column] : thrust[column - 6]);
        }
        later[row] = sum;
    }
    memcpy(state, later, sizeof later);
}

void satloop_log(satloop_task *task, const char *name, float value) {
    size_t length = 0;
    while (length <= MAX_NAME_BYTES && name[length]) {
        length++;
    }
    if (!length || length > MAX_NAME_BYTES) {
        refuse("logged '", name, "', which is not 1 to 40 bytes long", CALLER);
    }
    if (!(value > -3e38f && value < 3e38f)) {
        refuse("logged '", name, "', which is not finite", CALLER);
    }
    if (++signal_count > MAX_SIGNALS) {
        refuse("logged '", name, "' after 64 signals in one plan", CALLER);
    }
    if (reply->text_bytes + 5 + length > 5 * signal_count + MAX_NAMES_BYTES) {
        refuse("logged '", name, "', which takes the names of one plan beyond 880 bytes", CALLER);
    }
    char *entry = reply->text + reply->text_bytes;
    memcpy(entry, &value, 4);
    entry[4] = length;
    memcpy(entry + 5, name, length);
    reply->text_bytes += 5 + length;
}

void satloop_answer(const request_t *asked, reply_t *answer) {
    request = asked;
    reply = answer;
    signal_count = 0;
    memset(answer, 0, offsetof(reply_t, fence));
    answer->fence = FENCE;

    const record_t *record = (const record_t *)(asked + 1);
    satloop_task task = {name_of(record), asked->period_s, asked->limit_mps2,
                         asked->mean_motion_radps, {0}};
    memcpy(task.memory, asked->memory, sizeof task.memory);

    satloop_neighbour neighbours[asked->neighbour_count + 1];
    for (int i = 0; i < asked->neighbour_count; i++) {
        record = next(record);
        neighbours[i].name = name_of(record);
        memcpy((char *)&neighbours[i] + offsetof(satloop_neighbour, offset_m), record->values,
               record->count * sizeof(float));
    }
    parameters = next(record);

    satloop_now now = {
        .time_s = asked->time_s,
        .sample_age_s = asked->sample_age_s,
        .horizon = asked->horizon,
        .neighbour_count = asked->neighbour_count,
        .neighbours = neighbours,
    };
    memcpy(now.state, asked->state, sizeof now.state);
    memcpy(now.reference, asked->reference, sizeof now.reference);
    memcpy(now.sample, asked->sample, sizeof now.sample);

    answer->number = satloop_plan(&task, &now, answer->inputs);
    memcpy(answer->memory, task.memory, sizeof task.memory);
    if (answer->fence != FENCE) {
        satloop_blame("wrote beyond the 64 rows of its inputs", 0);
    }
}
