# Sourced by ./run and ./check, with $root set to the checkout.
# Brings .venv up to date, talking on standard error only, and puts it on the PATH.

venv=$root/.venv
state=$venv/hev_ems-setup

fail() {
    echo "hev_ems: $*" >&2
    exit 1
}

# Everything that a Python edit is not: when this changes, the package is built again.
fingerprint() (
    cd "$root"
    echo "$root ${HEV_EMS_ROS_DISTRO:-kilted}"
    cksum CMakeLists.txt package.xml pyproject.toml requirements.txt setup.py cmake/* msg/*.msg
)

is_current() {
    [[ -x $venv/bin/python && -f $root/hev_ems/msg/__init__.py && -f $state/fingerprint ]] &&
        [[ $(fingerprint) == "$(<"$state/fingerprint")" ]]
}

check_python() {
    command -v "$1" >/dev/null || fail "$1 not found: install Python 3.10 or later, or set PYTHON"
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$("$1" -V 2>&1) is too old: set PYTHON to a Python 3.10 or later"
    "$1" -c 'import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' ||
        fail "the messages need Python's headers (Debian, Ubuntu: apt install python3-dev)"
}

check_compilers() {
    local compiler
    for compiler in "${CC:-cc}" "${CXX:-c++}"; do
        command -v "${compiler%% *}" >/dev/null ||
            fail "$compiler not found: the messages need a C and a C++ compiler" \
                "(Debian, Ubuntu: apt install build-essential)"
    done
}

create_venv() {
    local python=${PYTHON:-python3}
    check_python "$python"
    "$python" -m venv "$venv" ||
        fail "cannot create $venv (Debian, Ubuntu: apt install python3-venv)"
}

install_package() {
    local pip=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check)
    # The build tools stay in .venv, so that a rebuild downloads nothing and is incremental.
    "${pip[@]}" 'setuptools>=77' &&
        "$venv/bin/python" -c 'import pathlib, sys, setuptools.build_meta as backend
path = pathlib.Path(sys.argv[1])
path.write_text("\n".join(backend.get_requires_for_build_editable()))' "$state/tools.txt" &&
        "${pip[@]}" --requirement "$state/tools.txt" &&
        HEV_EMS_BUILD_DIR=$state "${pip[@]}" --no-build-isolation --editable '.[dev,formats,study,sumo]'
}

set_up() (
    cd "$root"
    mkdir -p "$state"
    exec 9>"$state/lock"
    if ! flock --nonblock 9; then
        echo "hev_ems: waiting for another set-up to finish"
        flock 9
    fi
    is_current && exit

    check_compilers
    [[ -x $venv/bin/python && -x $venv/bin/pip ]] || create_venv
    grep -qF "$venv/bin/" "$venv/bin/pip" ||
        fail "the checkout has moved: delete $venv and run this again"
    echo "hev_ems: installing into .venv and building the messages (minutes, the first time)"
    sources=$(fingerprint)
    rm -f "$state/fingerprint"
    install_package || fail "the set-up failed: see the error above"
    echo "$sources" >"$state/fingerprint"
)

# A sourced system ROS 2 would mix its modules and libraries with the wheels'.
if [[ -n ${AMENT_PREFIX_PATH:-} ]]; then
    unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
fi
# Inherited from another environment's Python, this stops the wheels from finding their libraries.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE

is_current || set_up >&2 </dev/null
export PATH=$venv/bin:$PATH
