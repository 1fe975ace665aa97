"""Print the benchmarks as a Markdown table. An argument picks the rows that hold that word."""

import importlib
import multiprocessing
import os
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor

import benchmarks
from benchmarks.table import HEADER, measure


def main():
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    word = " ".join(sys.argv[1:]).lower()
    print("|", " | ".join(HEADER), "|\n" + "|---" * len(HEADER) + "|")
    # A fresh process for each row, so that its peak memory is its own.
    context = multiprocessing.get_context("forkserver")
    for found in pkgutil.iter_modules(benchmarks.__path__, "benchmarks."):
        if found.name.endswith("__main__"):
            continue
        for index, row in enumerate(getattr(importlib.import_module(found.name), "ROWS", [])):
            if word in f"{found.name} {row.work}".lower():
                with ProcessPoolExecutor(1, context) as pool:
                    cells = pool.submit(measure, found.name, index).result()
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
