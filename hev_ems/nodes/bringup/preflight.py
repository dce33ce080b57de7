"""What is done once, before any node starts."""

from collections.abc import Callable

from hev_ems.nodes.bringup.stack import Stack, check_vacant


def preflight(
    stack: Stack, say: Callable[[str], None], loopback: bool = True, own_gateway: bool = False
) -> None:
    """Raises StackError if the stack cannot start. `say` tells the user of a long wait."""
    check_vacant(stack.namespace, loopback, own_gateway)
