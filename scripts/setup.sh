# Sourced by scripts/demo and scripts/test. Sets $root and $venv.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# What Qt and OpenGL link against on Debian and Ubuntu, and one font.
window_packages=(libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libfontconfig1 fonts-dejavu-core libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0)

has_display() {
    [[ $(uname) != Linux || -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]
}

need_debian_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=()
    for package in "$@"; do
        # Newer releases add t64 to some names.
        [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$package" "${package}t64" 2>/dev/null) == *ii* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        echo "Some system libraries are missing. Install them, then run this again:" >&2
        echo "  sudo apt-get update && sudo apt-get install -y ${missing[*]}" >&2
        exit 1
    fi
    echo "Installing ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Python 3.11 or newer is needed. Install it, or set PYTHON to its path." >&2
    exit 1
}

# Python 3.11 holds anndata and pandas back, so only a newer one meets what most users will install.
newest_python() {
    local version
    for version in 3.13 3.12; do
        PYENV_VERSION=$version "python$version" -c 'import sys; print(sys.executable)' 2>/dev/null && return
    done
    echo "$venv/bin/python"
}

# The tests need uv anyway, and it takes a fraction of pip's time.
install_project() {
    local pip=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check)
    if [[ $1 == *test* ]]; then
        "${pip[@]}" uv
        "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" --editable ".[$1]" && return
    fi
    "${pip[@]}" --editable ".[$1]"
}

# Installs the project with the given extras, unless that was done since pyproject.toml last changed.
need_environment() {
    local python stamp=$venv/installed-$1
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -c 'import ensurepip' 2>/dev/null || need_debian_packages python3-venv
        "$python" -m venv "$venv"
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into .venv; the first time takes a few minutes."
        (cd "$root" && install_project "$1")
        cp "$root/pyproject.toml" "$stamp"
    fi
}
