"""`contact-mcts compile`: fill the kernel cache, so that no later start waits for the compiler."""

import typer

from contact_mcts_ros.model.errors import InvalidInputError


def compile() -> None:
    """Compile the planner's and the controller's kernels now, and keep them for later starts."""
    from contact_mcts_ros.compiled import cache
    from contact_mcts_ros.compiled.kernels import all_kernels, load_kernels

    kernels = all_kernels()
    if not all(kernel.is_cached for kernel in kernels) and cache.writable_folder():
        load_kernels()
    if not all(kernel.is_cached for kernel in kernels):
        raise InvalidInputError(cache.cannot_keep())
    typer.echo(f"All {len(kernels)} kernels are compiled.")
