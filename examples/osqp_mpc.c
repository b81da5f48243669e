/* The hand-written part of the law that osqp_mpc.py generates. It hands OSQP the cost for this
 * state, and turns the solution into a plan. */

#include "osqp.h"
#include "problem.h"
#include "satloop_law.h"
#include "workspace.h"

int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]) {
    static OSQPFloat cost[VARIABLES];
    for (int row = 0; row < VARIABLES; row++) {
        cost[row] = 0;
        for (int i = 0; i < 6; i++) {
            cost[row] += COST_BY_STATE[row][i] * now->state[i];
        }
    }
    /* `solver` is static data, so each satellite has its own, and starts from its last solution. */
    if (osqp_update_data_vec(&solver, cost, OSQP_NULL, OSQP_NULL) || osqp_solve(&solver)) {
        return 100;
    }
    int status = solver.info->status_val;
    if (status != OSQP_SOLVED && status != OSQP_SOLVED_INACCURATE &&
        status != OSQP_MAX_ITER_REACHED) {
        return status;
    }
    satloop_log(task, "iterations", solver.info->iter);
    for (int k = 0; k < now->horizon && k < HORIZON; k++) {
        for (int i = 0; i < 3; i++) {
            inputs[k][i] = AXIS_LIMIT_MPS2 * solver.solution->x[3 * MOVE_OF_PERIOD[k] + i];
        }
    }
    return 0;
}
