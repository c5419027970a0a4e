"""`python -m ptb_cbf_ros.parameters PAGE` brings the manual's table of parameters up to date."""

import sys
from pathlib import Path

from ptb_cbf_ros.foundation import atomic_write, read_text
from ptb_cbf_ros.parameters._manual import with_current_table

if __name__ == "__main__":
    _page = Path(sys.argv[1])
    with atomic_write(_page) as _file:
        _file.write(with_current_table(read_text(_page)).encode())
