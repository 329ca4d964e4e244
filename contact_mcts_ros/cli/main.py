"""The `contact-mcts` command. Each subcommand is the function of the same name in its module."""

from __future__ import annotations

import importlib
import os
import signal
import sys
import threading

COMMANDS = (
    "demo",
    "plan",
    "simulate",
    "show",
    "up",
    "describe",
    "doctor",
    "calibrate",
    "compile",
    "train",
    "benchmark",
)
_INTERRUPTED = 130


def main() -> None:
    """Run a subcommand. A signal to stop unwinds it, so that it cleans up after itself."""
    signals = []

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:  # not under nohup
        signal.signal(signal.SIGHUP, interrupt)
    sys.unraisablehook = _repeat_lost_interrupt
    try:
        _run()
    except (KeyboardInterrupt, Exception):
        # Compiled libraries turn an interrupt that passes through them into errors of their own.
        if not signals:
            raise
        sys.exit(_INTERRUPTED)


def _repeat_lost_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """Python discards an exception in a destructor or a callback, even if it is Ctrl-C."""
    if lost.exc_type is KeyboardInterrupt:
        timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(lost)


def _run() -> None:
    import typer

    from contact_mcts_ros.files.atomic import naming_a_full_disk
    from contact_mcts_ros.model.errors import ContactMctsError
    from contact_mcts_ros.model.exit_status import exit_status
    from contact_mcts_ros.model.text import printable

    app = typer.Typer(
        help="Plan the contacts that move an object, and execute them in simulation or on a robot.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)  # Keeps the subcommand's name when only one is loaded.
    for name in [name for name in COMMANDS if [name] == sys.argv[1:2]] or COMMANDS:
        app.command()(getattr(importlib.import_module(f"contact_mcts_ros.cli.{name}"), name))
    try:
        with naming_a_full_disk():
            app(prog_name="contact-mcts")
    except ContactMctsError as error:
        print(f"{error.status.label}: {printable(error)}", file=sys.stderr)
        sys.exit(exit_status(error.status))


if __name__ == "__main__":
    main()
