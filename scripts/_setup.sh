# Sourced by the other scripts. Makes .venv on first use, and again when what it holds changes.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
python=${PYTHON:-python3}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
  echo "error: '$python' is not Python 3.10 or later. Name one that is in PYTHON." >&2
  exit 2
fi

# A sourced ROS installation is used as it is. Without one, ROS comes from PyPI.
if [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
  extras=test,lint system_packages=--system-site-packages
  # ROS may not load with another NumPy than its own, nor numba beside apt's old coverage.
  versions="coverage>=7.6.1 "$("$python" -c 'import numpy; print("numpy==" + numpy.__version__)' 2>/dev/null || true)
  if "$python" -c 'import coal, pinocchio, xacro' 2>/dev/null; then export PTB_CBF_SYSTEM_ROS=1; fi
else
  extras=test,lint,ros system_packages= versions=
fi

wanted="$root $extras $(cksum < "$root/setup.py")"
if [ "$(cat "$venv/.installed" 2>/dev/null)" != "$wanted" ]; then
  echo "Setting up $venv. This takes a minute or two, once." >&2
  "$python" -m venv $system_packages "$venv"
  if ! "$venv/bin/python" -m pip install --editable "$root[$extras]" $versions > "$venv/install.log" 2>&1; then
    tail -n 20 "$venv/install.log" >&2
    echo "error: pip could not install the package. Its whole log is $venv/install.log." >&2
    [ -z "$versions" ] || echo "With a sourced ROS, first do step 1 of docs/installing.md." >&2
    exit 2
  fi
  echo "$wanted" > "$venv/.installed"
fi

# The ROS wheels set their library path once for a process tree. If we were started from
# another environment's Python, this one has yet to do so.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE

# Quick unless the filter's source has changed. If no cache can be kept, each run compiles instead.
"$venv/bin/ptb-cbf" compile > /dev/null || true
