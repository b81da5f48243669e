/* A control law in C for satloop. Define satloop_plan; satloop supplies the other functions.
 *
 * Vectors are radial, along-track and normal, in SI units. A state is a position and then a
 * velocity. Each satellite that a node flies has static variables of its own, which begin with
 * their initial values. Only task->memory outlives the node.
 */
#ifndef SATLOOP_LAW_H
#define SATLOOP_LAW_H

#ifdef __cplusplus
extern "C" {
#endif

#define SATLOOP_MAX_HORIZON 64
#define SATLOOP_MAX_MEMORY 16

/* The control of one satellite. Like `now`, it is valid until satloop_plan returns. */
typedef struct satloop_task {
    const char *satellite;
    float period_s;
    float limit_mps2;                 /* a longer input is shortened to this */
    float mean_motion_radps;          /* the chief's */
    float memory[SATLOOP_MAX_MEMORY]; /* zero at first; it goes to a rescuer */
} satloop_task;

/* Another satellite that the node has heard lately. */
typedef struct satloop_neighbour {
    const char *name;
    float offset_m[3];   /* its position less ours, at now->time_s */
    float offset_mps[3]; /* and its velocity less ours */
    float state[6];      /* its own error, as it was sampled age_s ago */
    float age_s;
} satloop_neighbour;

/* The moment at which the plan starts. */
typedef struct satloop_now {
    float time_s;
    float state[6];     /* the error from the reference */
    float reference[6]; /* the reference itself, in the chief's frame */
    float sample[6];    /* the newest reading of the error, unfiltered */
    float sample_age_s;
    int horizon;        /* how many inputs to give, one for each period */
    int neighbour_count;
    const satloop_neighbour *neighbours;
} satloop_now;

/* Write now->horizon accelerations to `inputs`, which has SATLOOP_MAX_HORIZON rows of zeros.
 * Return 0. Anything else stops the node, and the run gives the number. */
int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]);

/* Move `state` one period on under `thrust`, by the HCW model. */
void satloop_step(const satloop_task *task, float state[6], const float thrust[3]);

/* A number of [control.parameters]. If there is none of that name, the node stops. */
float satloop_parameter(const satloop_task *task, const char *name);

/* The same for a list, whose length goes to `count` unless that is NULL. */
const float *satloop_parameter_list(const satloop_task *task, const char *name, int *count);

int satloop_has_parameter(const satloop_task *task, const char *name);

/* NULL if the node has not heard that satellite lately. */
const satloop_neighbour *satloop_find_neighbour(const satloop_now *now, const char *name);

/* Record a finite number under a name of up to 40 bytes, up to 64 times in a plan.
 * The names of one plan may have 880 bytes together. */
void satloop_log(satloop_task *task, const char *name, float value);

#ifdef __cplusplus
}
#endif

#endif
