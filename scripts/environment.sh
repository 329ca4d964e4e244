# What scripts/setup, scripts/demo and scripts/test share: a virtual environment for our libraries.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

fail() {
  echo "$*" >&2
  exit 2
}

ros_is_sourced() { [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; }

# Prints where scripts/setup builds: here if the clone is in this folder's src/, else in the clone.
workspace_folder() { if [[ $root == "$(pwd -P)"/src/* ]]; then pwd -P; else echo "$root"; fi; }

# Prints the Python that ROS 2 runs on. The first on PATH may be conda's, or an environment's, which
# can import rclpy through PYTHONPATH, but not what builds messages.
ros_python() {
  local python pythons needs='catkin_pkg, em, lark, numpy, yaml'
  local report="import rclpy.impl.implementation_singleton, $needs, sys
assert sys.prefix != sys.argv[1]
print(sys.executable)"
  mapfile -t pythons < <(
    sed -n '1s/^#!\(.*python[0-9.]*\)$/\1/p' "$(command -v ros2)" 2>/dev/null || true
    type -aP python3 || true
    echo /usr/bin/python3
  )
  [[ -z ${PYTHON:-} ]] || pythons=("$PYTHON")
  for python in "${pythons[@]}"; do
    "$python" -c "$report" "$root/.venv" 2>/dev/null && return
  done
  "${pythons[0]}" -c "$report" "$root/.venv" 2>&1 | grep 'Error:' >&2 || true # The likeliest one's reason.
  fail "None of these can import rclpy, $needs: ${pythons[*]}. Source ROS 2 first, as in" \
    "'source /opt/ros/humble/setup.bash', or name its Python in PYTHON. Without ROS, run scripts/demo."
}

# pip, blind to all that the system has, so that the environment gets a copy of everything.
own_pip() {
  env -u PYTHONPATH _CONTACT_MCTS_OWN_ONLY=1 "$venv/bin/python" -m pip "$@"
}

# make_environment PYTHON ROS [BUILD]: makes $venv, unless it is there and was made for these two.
# A new one also removes the folder BUILD, where CMake remembers the old Python, ROS and place.
make_environment() {
  local python=$1 made_for
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "$python is not Python 3.10 or newer. Install one, and name it in PYTHON."
  python=$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
  made_for="$2 on $python in $venv"
  [[ -x $venv/bin/python && $(cat "$venv/.made_for" 2>/dev/null) == "$made_for" ]] && return
  if [[ -e $venv/.made_for || -e $venv/.ros ]]; then
    echo "$venv was made for another ROS 2, Python or place, so it is made again." >&2
    rm -rf "$venv"
  fi
  [[ -z ${3:-} ]] || rm -rf "$3"
  env -u PYTHONPATH "$python" -m venv "$venv" ||
    fail "$venv could not be made. On Ubuntu, install the package python3-venv."
  echo "$made_for" >"$venv/.made_for"
}

# install_libraries EXTRA...: installs requirements.txt and these extras, if any of them has changed.
install_libraries() {
  local extra files=("$root/requirements.txt") options=() wanted
  for extra in "$@"; do files+=("$root/requirements/$extra.txt"); done
  wanted=$(cksum "${files[@]}")
  touch "$venv/.libraries"
  grep -qvxFf "$venv/.libraries" <<<"$wanted" || return 0
  echo "Installing libraries into $venv. This takes a few minutes the first time." >&2
  for extra in "${files[@]}"; do options+=(--requirement "$extra"); done
  own_pip install --quiet "${options[@]}" "${pip_options[@]}" || return
  echo "$wanted" >"$venv/.libraries"
}
pip_options=()

# use_checkout EXTRA...: installs this checkout in .venv, editable, and activates that.
# ROS 2 is the sourced one, or else pip's.
use_checkout() {
  local python=${PYTHON:-python3} building
  venv=$root/.venv
  if ros_is_sourced; then
    python=$(ros_python)
    make_environment "$python" "${ROS_DISTRO:-ROS}"
    install_libraries build "$@"
    "$python" "$root/contact_mcts_ros/host/isolation.py" "$venv"
    install_checkout "$venv/bin/python" -m pip install --no-build-isolation
    grep -q AMENT_PREFIX_PATH "$venv/bin/activate" ||
      echo 'export AMENT_PREFIX_PATH="$VIRTUAL_ENV:$AMENT_PREFIX_PATH"' >>"$venv/bin/activate"
  else
    unset PYTHONPATH # With pip's ROS, what the system has can only get in the way.
    env -u LD_LIBRARY_PATH "$python" -c '' 2>/dev/null && unset LD_LIBRARY_PATH
    if [[ -z ${PYTHON:-} ]]; then
      python3.11 -c '' 2>/dev/null && python=python3.11 # It has every wheel.
      grep -qs '^wheels ' "$venv/.made_for" && [[ -x $venv/bin/python ]] && python=$venv/bin/python
    fi
    make_environment "$python" wheels
    install_checkout own_pip install &
    building=$!
    install_libraries ros "$@" || { wait "$building" || true; exit 1; }
    wait "$building"
  fi
  set +u
  source "$venv/bin/activate"
  set -u
}

# install_checkout PIP_INSTALL...: only a change to the build or the interfaces calls for another.
install_checkout() {
  local inputs
  inputs=$(cd "$root" && cat pyproject.toml setup.py CMakeLists.txt package.xml scripts/*.in \
    {msg,srv,action}/*.* contact_mcts_ros/host/*.c | cksum)
  # The interfaces are generated into the checkout, and go when it is cleaned.
  [[ $(cat "$venv/.built" 2>/dev/null) == "$inputs" && -d $root/contact_mcts_ros/msg ]] && return
  echo "Building the ROS interfaces." >&2
  rm -f "$venv/.built"
  "$@" --quiet --no-deps --editable "$root"
  echo "$inputs" >"$venv/.built"
}
