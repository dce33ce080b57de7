"""The entry point: exit status 0 for success, 2 for bad input, 1 otherwise."""

import gc
import os
import sys

from hev_ems.cli._interrupt import interrupt_safely


def main() -> None:
    # Child processes must not import a hev_ems that happens to lie in the working directory.
    os.environ["PYTHONSAFEPATH"] = "1"
    # Our matrices are small: threads would only compete with the other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    interrupt_safely()
    try:
        gc.disable()  # imports make much that lasts and little garbage, so looking for it is waste
        # Imported here, so that Ctrl-C during the slow imports is as quiet as later.
        from hev_ems.cli.app import run

        gc.freeze()
        gc.enable()
        run()
    except KeyboardInterrupt:
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would spend 0.2 s on taking its modules apart


if __name__ == "__main__":
    main()
