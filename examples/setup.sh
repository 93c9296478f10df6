# shellcheck shell=bash
# Sourced by the scripts that build permea. It moves to the root of the checkout.
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

# Debian's Python modules are for its own interpreter, which need not be the first on the PATH.
python=${PYTHON:-$(command -v /usr/bin/python3 || echo python3)}
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}

# A need is PACKAGE=KIND:NAME, with the Debian package and the program, header, module or pkg-config package that shows it is there.
build_needs=(g++=program:c++ cmake=program:cmake make=program:make
  libeigen3-dev=header:eigen3/Eigen/Core,Eigen/Core
  libtomlplusplus-dev=header:toml++/toml.h libcli11-dev=header:CLI/Version.hpp
  nlohmann-json3-dev=header:nlohmann/json.hpp libmuparser-dev=header:muParser.h
  libpugixml-dev=header:pugixml.hpp zlib1g-dev=header:zlib.h liblzma-dev=header:lzma.h
  python3-meshio=module:meshio python3-matplotlib=module:matplotlib)

distributed_needs=(pkgconf=program:pkg-config openmpi-bin=program:mpirun libopenmpi-dev=program:mpicxx
  petsc-dev=package:PETSc libmetis-dev=header:metis.h)

present() {
  local name=${1#*:} header
  case $1 in
    program:*) command -v "$name" ;;
    package:*) pkg-config --exists "$name" ;;
    module:*) "$python" -c "import $name" ;;
    header:*)
      for header in ${name//,/ }; do
        printf '#if !__has_include(<%s>)\n#error\n#endif\n' "$header" | "${CXX:-c++}" -E -x c++ - && return
      done
      return 1
      ;;
  esac >/dev/null 2>&1
}

# Installs what is missing with apt, or names it and stops.
provide() {
  local need missing=() as_root=()
  for need in "$@"; do present "${need#*=}" || missing+=("${need%%=*}"); done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  if ! command -v apt-get >/dev/null || ! command -v "${as_root[0]:-apt-get}" >/dev/null; then
    echo "Please install these, named here as in Debian, and run this again: ${missing[*]}" >&2
    exit 1
  fi
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
  python=${PYTHON:-/usr/bin/python3}
}
