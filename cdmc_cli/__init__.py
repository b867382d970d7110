"""The `cdmc` command. It is a package of its own so that `--help` need not import xarray."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cdmc.errors import InputError, RunError, out_of_memory
from cdmc_cli.parser import parse

RUNS_FAILED = 1
BAD_INPUT = 2
_STOPPED = {
    "sweep": "Stopped. Run the same command again to go on.",
    "run": "Stopped. `cdmc run` keeps nothing; `cdmc sweep` would save its work.",
}


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # τ and α, on a terminal that lacks them
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = parse(words)
        module, function = arguments.handler
        failed = getattr(import_module(f"cdmc_cli.{module}"), function)(arguments)
        sys.stdout.flush()
        return RUNS_FAILED if failed else 0
    except (InputError, RunError) as error:
        print(f"cdmc: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else RUNS_FAILED
    except KeyboardInterrupt as stop:
        print(str(stop) or _STOPPED.get("".join(words[:1]), "Stopped."), file=sys.stderr)
        return 128 + getattr(stop, "number", 2)
    except MemoryError as error:
        print(f"cdmc: {out_of_memory(error)}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:  # as in `cdmc analyze ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(
            f"cdmc: {place}{error.strerror or error}. Check the path and the disk.", file=sys.stderr
        )
        return BAD_INPUT
