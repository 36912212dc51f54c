"""firmware/package.json, the list of files for MicroPython's installer, mip.

After adding or removing a module: python -m sonicflow_host.toolchain.mip > firmware/package.json
"""

import json

from sonicflow import __version__
from sonicflow_host.toolchain.compile import firmware_sources


def package_json() -> str:
    urls = ",\n".join(f"    {json.dumps([name, name])}" for name in firmware_sources())
    return f'{{\n  "version": "{__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    print(package_json(), end="")
