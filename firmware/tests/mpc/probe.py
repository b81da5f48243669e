"""Runs on MicroPython, and solves the problems that remote.py sends.

A request comes in short lines, each acknowledged so that a board's receive ring cannot overflow,
and ends with an empty one.
"""

import binascii
import gc
import json
import sys

import micropython

COUNTER = 0x40000C24  # the emulated board counts instructions in this timer
if "qemu" in sys.implementation._machine:
    from machine import mem32
else:
    mem32 = {COUNTER: 0}


def solve(tables, state, horizon, kernel):
    gc.collect()
    heap_before = gc.mem_alloc()
    from satloop_node.mpc import create_solver

    solver = create_solver(bytearray(binascii.a2b_base64(tables)), horizon, kernel)
    gc.collect()
    heap = gc.mem_alloc() - heap_before
    state = [float(word) for word in state]
    begun = mem32[COUNTER]
    if solver.kernel == "fpu":
        micropython.heap_lock()  # any allocation now is a MemoryError
    solver.start(state, horizon)
    while not solver.advance():
        pass
    if solver.kernel == "fpu":
        micropython.heap_unlock()
    plan = solver.plan()
    return {
        "instructions": (mem32[COUNTER] - begun) & 0x3FFFFFFF,
        "plan": binascii.b2a_base64(plan).decode(),
        "flagged": solver.limits_violated,
        "iterations": solver.iterations,
        "kernel": solver.kernel,
        "heap_bytes": heap,
    }


request = ""
while line := sys.stdin.readline():
    request += line.strip()
    if line.strip():
        print()
    else:
        print(json.dumps(solve(*json.loads(request))))
        request = ""
