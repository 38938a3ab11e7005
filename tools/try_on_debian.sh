#!/usr/bin/env bash
# Try the README's commands as a new user would: in a bare Debian with only Python, git and certificates, without root.
#
#     sudo tools/try_on_debian.sh FOLDER [RELEASE [COMMAND]]
#
# It needs debootstrap, 5 GB and about 12 minutes on two cores. RELEASE defaults to trixie, which is Debian 13,
# and COMMAND to the demo and the tests. It tries the last commit. Run again, it keeps what FOLDER has built.
set -euo pipefail
root=$(realpath -m "${1:?name a folder for the new system}")
release=${2:-trixie}
command=${3:-time ./run.sh --overwrite && test -s output/summary.png && time ./test.sh}
checkout=$(cd "$(dirname "$0")/.." && pwd)

if [[ ! -d $root/home/newcomer ]]; then
    debootstrap --variant=minbase --include=ca-certificates,git,python3,python3-venv "$release" "$root"
    chroot "$root" useradd --create-home --shell /bin/bash newcomer
fi
# It reaches the network as this machine does.
cp -L /etc/hosts /etc/resolv.conf "$root/etc/"
certificates=/etc/ssl/certs/ca-certificates.crt
cp -L $certificates "$root$certificates"

copy=$root/home/newcomer/gadopt_tala
mkdir -p "$copy"
find "$copy" -mindepth 1 -maxdepth 1 ! -name '.venv*' -exec rm -rf {} +
git -C "$checkout" archive HEAD | tar -x -C "$copy"
chroot "$root" chown -R newcomer: /home/newcomer/gadopt_tala

# The mounts are private to this command, and vanish with it.
unshare --mount bash -euc '
    mount --bind "$0" "$0"
    mount -t proc proc "$0/proc"
    mount --rbind /sys "$0/sys"
    mount --rbind /dev "$0/dev"
    chroot "$0" su --login newcomer -c "export PIP_CERT=$2 SSL_CERT_FILE=$2; cd gadopt_tala && $1"
' "$root" "$command" $certificates
