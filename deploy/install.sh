#!/usr/bin/env bash
# Installs or upgrades the bedside services from this clone. See docs/raspberry-pi.md.
set -Eeuo pipefail
umask 022 # the services' user must be able to read what root installs

usage="usage: sudo deploy/install.sh [USER]    USER owns the nights; by default, whoever ran sudo"
deploy=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
root=${EDGESLEEP_INSTALL_ROOT:-} # the tests' stand-in for /
venv=$root/opt/edgesleep
units=$root/etc/systemd/system
python=$root/usr/bin/python3
packages=(python3-venv bluez rfkill avahi-daemon)
# The digests of the units that were copied by hand, before this script kept a record of its own.
earlier_units="2b9900f76c123501 7ecbc93e6a56616b 3bb7efdc2d6f3075"

step() { doing=$1 && echo "==> $1" >&2; }
warn() { echo "install.sh: $1" >&2; }
fail() { warn "$1" && exit 1; }
# With as bare an environment as the services have, so that both find the same settings and nights.
as_user() { runuser -u "$user" -- env -i HOME="$home" PATH="$PATH" LANG=C.UTF-8 "$@"; }
# On standard input, because the user may not be allowed to read the clone.
configure() { as_user "$venv/bin/python" -I - "$@" <"$deploy/configure.py"; }
unit_digest() { grep -v '^#' "$1" | sha256sum | cut -c1-16; }

check_system() {
    [[ $(id -u) == 0 ]] || fail "this needs root: run sudo $0"
    [[ -n $user ]] || fail "name the user who will own the nights: $0 USER"
    home=$(getent passwd "$user" | cut -d: -f6) || fail "there is no user named $user"
    [[ -d $home ]] || fail "$user has no home folder to keep the nights in"
    [[ $user =~ ^[[:alpha:]_][[:alnum:]_.-]*$ ]] || fail "a service cannot be named for the user $user"
    [[ -f $deploy/../pyproject.toml ]] || fail "run this from a whole clone of edgesleep"
    command -v apt-get >/dev/null || fail "this needs Raspberry Pi OS, or another system with apt"
    [[ -d $root/run/systemd/system ]] || fail "this needs a system that was started by systemd"
    # Not uname, since the 32-bit Raspberry Pi OS runs a 64-bit kernel where it can.
    local architecture
    architecture=$(dpkg --print-architecture)
    [[ $architecture == arm64 || $architecture == amd64 ]] ||
        fail "onnxruntime needs a 64-bit system, and this is $architecture: install the 64-bit Raspberry Pi OS"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "this needs Python 3.11 or later at $python, as in Raspberry Pi OS Bookworm"
}

install_packages() {
    local package missing=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    apt-get update -qq
    # A new system's own updates often hold the lock.
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq -o DPkg::Lock::Timeout=300 "${missing[@]}"
}

install_edgesleep() {
    # Also after a new system release, whose Python does not see the old one's packages.
    "$venv/bin/python" -m pip --version &>/dev/null || "$python" -m venv "$venv"
    # /tmp may be in memory, of which a Zero 2 W has little. Compiling would take it hours.
    TMPDIR=$root/var/tmp "$venv/bin/python" -m pip install --disable-pip-version-check --progress-bar off \
        --only-binary :all: "$(dirname "$deploy")[server,mqtt]" >&2
    mkdir -p "$root/usr/local/bin"
    ln -sfn "$venv/bin/edgesleep" "$root/usr/local/bin/edgesleep"
}

write_settings() {
    local file=$home/.config/edgesleep/config.toml
    if [[ ! -e $file ]]; then
        as_user mkdir -p "${file%/*}"
        as_user install -m 600 /dev/null "$file" # it may come to hold passwords
        as_user tee "$file" <"$deploy/config.toml" >/dev/null
    fi
    # Whoever already serves the page to this computer alone has chosen that.
    if systemctl is-enabled --quiet "$serve" 2>/dev/null; then configure check; else configure open; fi
}

start_bluetooth() {
    usermod -aG bluetooth "$user"
    rfkill unblock bluetooth || warn "Bluetooth could not be unblocked"
    if systemctl enable --quiet --now bluetooth.service; then
        for _ in 1 2 3; do # an adapter is busy just after it is unblocked
            timeout 5 bluetoothctl power on >/dev/null && return
            sleep 2
        done
    fi
    warn "no Bluetooth adapter came on; see Troubleshooting in docs/raspberry-pi.md"
}

install_unit() {
    local installed=$units/$1 record=$venv/share/$1 ours
    ours="$earlier_units $(unit_digest "$deploy/$1")"
    [[ ! -e $record ]] || ours+=" $(unit_digest "$record")"
    if [[ -e $installed && $ours != *"$(unit_digest "$installed")"* ]]; then
        warn "kept $installed, which you have edited; this release's is $deploy/$1"
    else
        install -D -m 644 "$deploy/$1" "$installed"
        install -D -m 644 "$deploy/$1" "$record"
    fi
}

start_services() {
    local ends_its_night=false
    grep -qs -- --service "$units/edgesleep-live@.service" || ends_its_night=true
    install_unit edgesleep-live@.service
    install_unit edgesleep-serve@.service
    systemctl daemon-reload
    systemctl enable --quiet "$live" "$serve"
    # A release without --service ends its night when asked to stop, but leaves it to be resumed when killed.
    if $ends_its_night && systemctl is-active --quiet "$live"; then
        systemctl kill --signal=SIGKILL "$live"
    fi
    systemctl restart "$live" "$serve"
}

show_sign_in() {
    if ! configure wait || ! systemctl is-active --quiet "$serve"; then
        fail "the page did not start; this says why: journalctl -u $serve -e"
    fi
    systemctl is-active --quiet "$live" || warn "nothing is being recorded; this says why: journalctl -u $live -e"
    as_user "$venv/bin/edgesleep" tokens link
    configure advise "$(hostname -I)"
}

[[ ${1:-} != -h && ${1:-} != --help ]] || { echo "$usage" && exit; }
[[ $# -le 1 && ${1:-} != -* ]] || fail "$usage"
user=${1:-${SUDO_USER:-}}
live=edgesleep-live@$user.service
serve=edgesleep-serve@$user.service
trap '((BASH_SUBSHELL)) || warn "stopped at \"$doing\". Mend the cause above, and run this again."' ERR

step "Checking the system"
check_system
cd /
step "Installing system packages"
install_packages
step "Installing edgesleep in $venv"
install_edgesleep
step "Reading the settings of $user"
write_settings
step "Switching Bluetooth on"
start_bluetooth
step "Starting the services"
start_services
step "Waiting for the page"
show_sign_in
