/* Your own control law, which scenario.toml flies. satloop compiles it for each target of a run.
 * satloop_law.h says what a law is given. For a law in several files, make a folder my_rules/. */

#include <math.h>

#include "satloop_law.h"

static const float STIFFNESS = 4e-4f; /* 1/s^2 */
static const float DAMPING = 4e-2f;   /* 1/s */

/* The node would shorten a long thrust too, but satloop_step should see what will be flown. */
static void shorten(float thrust[3], float limit) {
    float norm = sqrtf(thrust[0] * thrust[0] + thrust[1] * thrust[1] + thrust[2] * thrust[2]);
    for (int i = 0; i < 3 && norm > limit; i++) {
        thrust[i] *= limit / norm;
    }
}

int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]) {
    /* The integral of the along-track error. After a failover, it is as it was left. */
    if (fabsf(now->state[1]) < 1) {
        task->memory[0] += now->state[1] * task->period_s;
    }
    satloop_log(task, "integral", task->memory[0]);
    float bias = -satloop_parameter(task, "ki") * task->memory[0];

    /* A plan has an input for each period ahead, so fly the feedback law forward in the model. */
    float state[6];
    for (int i = 0; i < 6; i++) {
        state[i] = now->state[i];
    }
    for (int k = 0; k < now->horizon; k++) {
        for (int i = 0; i < 3; i++) {
            inputs[k][i] = -STIFFNESS * state[i] - DAMPING * state[i + 3];
        }
        inputs[k][1] += bias;
        shorten(inputs[k], task->limit_mps2);
        satloop_step(task, state, inputs[k]);
    }
    return 0;
}
