"""Connect to notebook kernels through Unix sockets, for the book and for nbval.

Over TCP, two kernels that start together can be handed the same free port, and one then dies.
"""

import tempfile
import uuid

from jupyter_client import KernelManager


def use_unix_sockets() -> None:
    over_tcp = KernelManager.__init__

    def over_unix_sockets(self, **settings):
        prefix = f"{tempfile.gettempdir()}/kernel-{uuid.uuid4().hex[:12]}"
        over_tcp(self, transport="ipc", ip=prefix, **settings)

    KernelManager.__init__ = over_unix_sockets
