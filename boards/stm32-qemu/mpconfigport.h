// Every setting that bears on speed, heap use or what a module offers has the value that
// MicroPython's stm32 port gives it, so that one image serves this board and real ones.

#include <alloca.h>
#include <stdint.h>

#define MICROPY_HW_BOARD_NAME "satloop-qemu"
#define MICROPY_HW_MCU_NAME "STM32F405"
#define MICROPY_PY_SYS_PLATFORM "pyboard"

// Interpreter
#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_EMERGENCY_EXCEPTION_BUF_SIZE 0
#define MICROPY_EMIT_INLINE_THUMB 1
#define MICROPY_EMIT_THUMB 1
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_ENABLE_GC 1
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_GC_STACK_ENTRY_TYPE uint16_t
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_OPT_MAP_LOOKUP_CACHE 1
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_SCHEDULER_DEPTH 8
#define MICROPY_SCHEDULER_STATIC_NODES 1
#define MICROPY_USE_INTERNAL_ERRNO 1

// Filesystem
#define MICROPY_FATFS_ENABLE_LFN 2
#define MICROPY_FATFS_LFN_CODE_PAGE 437
#define MICROPY_FATFS_RPATH 2
#define MICROPY_FATFS_USE_LABEL 1
#define MICROPY_READER_VFS 1
#define MICROPY_VFS 1

// Modules. os.urandom is left out because the F401, F411 and F446 have no generator for it.
#define MICROPY_PY_ASYNCIO 0
#define MICROPY_PY_MACHINE 1
#define MICROPY_PY_MACHINE_BARE_METAL_FUNCS 1
#define MICROPY_PY_MACHINE_INCLUDEFILE "machine_port.h"
#define MICROPY_PY_MACHINE_RESET 1
#define MICROPY_PY_MACHINE_SIGNAL 0
#define MICROPY_PY_MACHINE_WDT 1
#define MICROPY_PY_MACHINE_WDT_INCLUDEFILE "watchdog_port.h"
#define MICROPY_PY_OS_SYNC 1
#define MICROPY_PY_OS_UNAME 1
#define MICROPY_PY_RANDOM_SEED_INIT_FUNC host_entropy()

#define MICROPY_INTERNAL_WFE(timeout_ms) clock_sleep(timeout_ms)
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((uint32_t)(p) | 1))
#define MP_NEED_LOG2 1
#define MP_SSIZE_MAX INT32_MAX
#define MP_STATE_PORT MP_STATE_VM
#define INT_FMT "%d"
#define UINT_FMT "%u"

typedef int mp_int_t;
typedef unsigned int mp_uint_t;
typedef long mp_off_t;

uint32_t host_entropy(void);
void clock_sleep(uint32_t timeout_ms);
