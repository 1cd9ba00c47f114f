"""The ladder filter in ngspice."""

import numpy as np

from benchmarks.yardstick.solvers.batches import in_batches, run_program

SOURCE = 50.0
"""The source's resistance in ohms."""
FREQUENCIES = np.linspace(30e3, 900e3, 30)


def worst_loss(x):
    return in_batches(_solve, x, 50)


def _solve(x):
    lines = ["Ladder filters", ".options filetype=binary"]
    for n, (c1, l2, c3, l4, c5, winding, load) in enumerate(x.tolist()):
        lines += [
            f"V{n} in{n} 0 dc 0 ac 2",
            f"Rs{n} in{n} a{n} {SOURCE}",
            f"Ca{n} a{n} 0 {c1}",
            f"La{n} a{n} p{n} {l2}",
            f"Ra{n} p{n} b{n} {winding}",
            f"Cb{n} b{n} 0 {c3}",
            f"Lb{n} b{n} q{n} {l4}",
            f"Rb{n} q{n} out{n} {winding}",
            f"Cc{n} out{n} 0 {c5}",
            f"Rl{n} out{n} 0 {load}",
            f".save v(out{n})",
        ]
    lines += [f".ac lin {len(FREQUENCIES)} {FREQUENCIES[0]} {FREQUENCIES[-1]}", ".end"]
    command = ["ngspice", "-n", "-b", "-r", "ladder.raw", "ladder.cir"]
    _, _, data = run_program(command, "ladder.cir", lines, "ladder.raw").partition(b"Binary:\n")
    # Each row holds the frequency, and then the saved voltages.
    voltages = np.frombuffer(data, complex).reshape(len(FREQUENCIES), len(x) + 1)[:, 1:]
    return -20 * np.log10(abs(voltages).min(axis=0))
