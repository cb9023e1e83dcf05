"""Run the benchmarks, print their tables, and write JSON and plots."""

import importlib
import json
import platform
from argparse import ArgumentParser
from pathlib import Path

import symlevy_gpu as sl
from symlevy_gpu.backend import cuda
from symlevy_gpu.cli import console, options, output, plots
from symlevy_gpu.kernels.dispatch import why_no_numba

NAMES = ("races", "finance", "data", "nufft", "rivals", "scaling", "launches", "roofline")


def main():
    parser = ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    options.add_backend(parser)
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    try:
        backend = options.backend(args)
    except sl.BackendError as error:
        parser.error(str(error))
    machine = {"system": platform.platform(), "threads": sl.get_num_threads(), "numba": not why_no_numba()}
    machine |= {"backend": "cupy", **cuda.describe()} if backend.is_cupy else {"backend": "numpy"}
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.names or NAMES:
        module = importlib.import_module(f".{name}", __package__)
        print(f"\n{name}: {module.__doc__}", flush=True)
        rows = list(module.run(backend))
        cells = [[f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values()] for row in rows]
        console.show_table(list(rows[0]), cells)
        data, picture = (args.out / f"{name}.json", args.out / f"{name}.png" if hasattr(module, "draw") else None)
        with output.staged([(data, [".json"]), (picture, output.PLOT_SUFFIXES)]) as write:
            text = json.dumps({"method": module.__doc__, "machine": machine, "rows": rows}, indent=1)
            write(data, lambda file, text=text: file.write(text.encode()))
            if picture:
                figure, axes = plots.figure(1, 2)
                module.draw(axes, rows)
                plots.save(write, picture, figure)


main()
