// What passes between adapter.py and a compiled law, and what the glue needs of each platform.

#include <stddef.h>
#include <stdint.h>

#include "satloop_law.h"

#define MAX_SIGNALS 64
#define MAX_NAME_BYTES 40
#define MAX_NAMES_BYTES 880 // of all in a plan, as a board keeps room for them in its heap
// Less than the silence after which a host in real time takes a node for crashed.
#define PATIENCE_MS 4000
#define OUT_OF_PATIENCE "has not returned for 4 s"

// Records follow it: the satellite's, one for each neighbour, and one for each parameter.
typedef struct {
    uint32_t bytes; // with the records
    int32_t horizon, neighbour_count;
    float time_s, sample_age_s, state[6], reference[6], sample[6], memory[SATLOOP_MAX_MEMORY];
    float period_s, limit_mps2, mean_motion_radps, model[9][6]; // [A B] by columns
} request_t;

// A name follows the values. It ends in 0, and is padded to whole words.
typedef struct {
    uint16_t bytes;
    uint8_t count, is_list;
    float values[];
} record_t;

enum { RETURNED, STOPPED };

typedef struct {
    int32_t outcome;
    int32_t number; // what the law returned, or where in its code it was stopped; 0 if unknown
    uint32_t text_bytes;
    float memory[SATLOOP_MAX_MEMORY];
    float inputs[SATLOOP_MAX_HORIZON][3];
    uint32_t fence;
    // Why it was stopped. Or else its signals, each as a float, a length and a name.
    char text[5 * MAX_SIGNALS + MAX_NAMES_BYTES];
} reply_t;

// glue.c

void satloop_answer(const request_t *request, reply_t *reply);
// Make the reply say that the law was stopped at that place, and why. The second adds words.
void satloop_blame(const char *words, uint32_t place);
void satloop_blame_more(const char *words);

// The platform

// Where in the law's build that address is, as its debugging information counts. 0 if outside.
uint32_t satloop_place(const void *address);
// Leave the law at once, and deliver the reply as it stands.
_Noreturn void satloop_leave(void);
